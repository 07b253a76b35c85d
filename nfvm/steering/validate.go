package steering

import (
	"errors"
	"fmt"
	"math"
	"net"

	"mvdp/internal/fivetuple"
)

// Validate returns the first thing that is wrong with a table on any platform.
// A platform checks the form of remote addresses itself.
func (t Table) Validate() error {
	var matches fivetuple.Index
	for _, classifier := range t.Classifiers {
		if err := errors.Join(Hop{Path: classifier.Path}.validate(), classifier.Match.Validate()); err != nil {
			return fmt.Errorf("the classifier of path %d: %w", classifier.Path, err)
		}
		if holder, ok := matches.Add(fmt.Sprint(classifier.Path), classifier.Match.box()); !ok {
			return fmt.Errorf("the classifiers of paths %s and %d match the same packets", holder, classifier.Path)
		}
	}
	services := map[int]bool{}
	for _, service := range t.Services {
		if err := service.validate(); err != nil {
			return fmt.Errorf("service %d: %w", service.ID, err)
		}
		if service.ID <= ServiceID || services[service.ID] {
			return fmt.Errorf("service ID %d is reserved or listed twice", service.ID)
		}
		services[service.ID] = true
	}
	routed := map[Hop]bool{}
	for _, route := range t.Routes {
		err := errors.Join(route.validate(), route.validateTarget(services))
		if routed[route.Hop] {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			return fmt.Errorf("the route for position %d of path %d: %w", route.Position, route.Path, err)
		}
		routed[route.Hop] = true
	}
	return nil
}

func (h Hop) validate() error {
	if h.Path < 1 || h.Path > MaxPath || h.Position < 0 || h.Position > MaxChain {
		return fmt.Errorf("paths run from 1 to %d and positions from 0 to %d", MaxPath, MaxChain)
	}
	return nil
}

func (r Route) validateTarget(services map[int]bool) error {
	switch local, remote, exit := r.Local != 0, r.Remote != "", r.Exit != nil; {
	case local && !remote && !exit:
		if !services[r.Local] {
			return fmt.Errorf("service %d is not in the table", r.Local)
		}
		return nil
	case remote && !local && !exit:
		return nil
	case exit && !local && !remote:
		return r.Exit.Validate()
	}
	return errors.New("it needs exactly one of local, remote and exit")
}

// Validate returns what is wrong with an exit.
func (e Exit) Validate() error {
	if mac, err := net.ParseMAC(e.MAC); e.MAC != "" && (err != nil || len(mac) != 6) {
		return fmt.Errorf("%q is not a MAC address, such as 02:00:00:00:00:01", e.MAC)
	}
	if e.Port < 0 || e.Port > math.MaxUint8 {
		return fmt.Errorf("%d is not a DPDK port", e.Port)
	}
	if e.Address.IsValid() && e.Address.Port() == 0 {
		return fmt.Errorf("the address %s needs a port", e.Address)
	}
	return nil
}
