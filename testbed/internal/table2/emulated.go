package table2

import (
	"context"
	"errors"
	"fmt"

	"mvdp/testbed/internal/lab"
)

// RunEmulated runs the experiment on a lab that is made for it, and removed whatever happens.
// It supplies the Deployment, the Controller and the Source.
func (e Experiment) RunEmulated(ctx context.Context, options lab.Options, fullRate float64) (report *Report, err error) {
	e.progress(0, "Starting the emulated servers")
	l, remove, err := lab.Temporary(ctx, options)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, remove()) }()
	if e.Deployment, err = l.Deployment(); err != nil {
		return nil, err
	}
	wire, err := l.OpenWire()
	if err != nil {
		return nil, fmt.Errorf("connecting the generator: %w", err)
	}
	defer wire.Close()
	e.Controller, e.Source, e.Namespaces = l.Controller(), Generator{wire, fullRate}, l.Network != nil
	return e.Run(ctx)
}
