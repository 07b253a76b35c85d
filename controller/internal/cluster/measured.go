package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// The readings that demands are learned from cover an epoch, within these bounds.
const (
	shortestWindow = time.Minute
	longestWindow  = 5 * time.Minute
)

// demandsFor returns the measured demands with which to plan a file, or what is deployed if that is nil.
// It leaves out what was learned of a function that the file has changed. A change stores
// them, so it calls this only once it holds the turn.
func (c *Controller) demandsFor(ctx context.Context, d *spec.Deployment, afresh bool) feedback.Demands {
	c.mutex.RLock()
	demands, deployed := c.demands, c.state.Functions
	c.mutex.RUnlock()
	if afresh {
		demands = feedback.Learn(demands, c.gatherReadings(ctx, shortestWindow))
	}
	if d == nil || len(demands) == 0 {
		return demands
	}
	before, unchanged := map[string]spec.Function{}, map[string]bool{}
	for _, function := range deployed {
		before[function.Name] = function
	}
	for _, function := range d.Functions {
		unchanged[function.Name] = state.Alike(function, before[function.Name])
	}
	return slices.DeleteFunc(slices.Clone(demands), func(estimate feedback.Estimate) bool { return !unchanged[estimate.Function] })
}

// gatherReadings pairs the deployed VNFs with their readings. One whose agent does not answer has none.
func (c *Controller) gatherReadings(ctx context.Context, window time.Duration) []feedback.VNF {
	v := c.view()
	servers, readings := map[string]*state.Server{}, map[processKey][]feedback.Reading{}
	for i, a := range c.askReadings(ctx, v.names, window) {
		if servers[v.names[i]] = v.servers[i]; checkFresh(a) != nil {
			continue
		}
		byService := feedback.ReadingsByService(a.value)
		for _, vnf := range a.value.Samples[len(a.value.Samples)-1].VNFs {
			readings[processKey{v.names[i], vnf.Flow, vnf.ServiceID, vnf.Position}] = withoutSharedPool(byService[vnf.ServiceID], v.servers[i].Inventory)
		}
	}
	var vnfs []feedback.VNF
	for _, chain := range v.Chains {
		for position, vnf := range chain.VNFs {
			if own, server := readings[keyOf(report.VNF(chain, position))], servers[vnf.Server]; len(own) > 0 {
				vnfs = append(vnfs, feedback.VNF{
					Flow: &chain.Flow, Position: position, Server: &server.Server, Readings: own,
					Cores: int(v.Demand(chain, position)[spec.Cores]), Polling: server.Inventory != nil && server.Inventory.Platform.Polling,
				})
			}
		}
	}
	return vnfs
}

// withoutSharedPool takes off the platform's hugepages, which every NF maps and the server's capacity already leaves out.
func withoutSharedPool(readings []feedback.Reading, inventory *api.Inventory) []feedback.Reading {
	if inventory == nil {
		return readings
	}
	for i := range readings {
		readings[i].HugepagesKB -= min(readings[i].HugepagesKB, inventory.Platform.HugepageBytes/1024)
	}
	return readings
}

// runEpoch learns from the readings. Then it relieves overfull servers, or else moves VNFs if the gain is worth it.
func (c *Controller) runEpoch(ctx context.Context, loop Loop) error {
	c.mutex.RLock()
	generation := c.header.Generation
	c.mutex.RUnlock()
	vnfs := c.gatherReadings(ctx, min(max(loop.Epoch, shortestWindow), longestWindow))
	if err := c.turn.take(ctx); err != nil {
		return err
	}
	defer c.turn.give()
	if len(c.state.Flows) == 0 || c.state.Progress != nil || c.state.Stranded() > 0 || c.redefined > generation {
		return nil
	}
	wanted := plan.Request{Demands: feedback.Learn(c.demands, vnfs), Budget: loop.MaxMoves}
	wanted.Options.SkipBound = true
	ch, err := c.prepare(ctx, "feedback", wanted)
	if refusal := (*service.Error)(nil); errors.As(err, &refusal) {
		return fmt.Errorf("the measured demands are not acted on: %w", err)
	} else if err != nil {
		return err
	}
	if !ch.report.Changes.Any() {
		wanted.Options.MaxMoves = loop.MaxMoves
		if cheaper, err := c.prepare(ctx, "feedback", wanted); err == nil && worthwhile(cheaper.report, loop.MinGain) {
			ch = cheaper
		}
	}
	ch.event = service.Event{Kind: service.EventMeasured, Message: fmt.Sprintf("%d demands differ from those declared: %s", len(ch.report.Measured), summarize(ch.report))}
	return c.carryOut(ctx, ch)
}

func worthwhile(report *service.Plan, minGain float64) bool {
	return report.Changes.Move > 0 && report.Changes.Breaks == 0 && report.PreviousCost-report.Cost >= minGain*report.PreviousCost
}
