package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/mip"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/suggest"
)

// Plan implements service.Service. Only for measured demands does it ask the agents.
func (c *Controller) Plan(ctx context.Context, request service.PlanRequest) (*service.Plan, error) {
	wanted, err := c.requestFor(ctx, request.Deployment, request.Solving, request.Measured)
	if err != nil {
		return nil, err
	}
	wanted.Prune, wanted.Options.Overbook = request.Prune, request.Overbook
	current, generation := c.snapshot()
	if d := request.Deployment; d != nil {
		current.Apply(current.Reidentify(d, current.IdentifyByAddress(d)))
	} else if len(current.Listed()) == 0 {
		return nil, service.Errorf(service.CodeInvalid, "nothing is deployed: give a deployment file with -f")
	}
	planned, err := plan.Make(ctx, current, wanted)
	if err != nil {
		return nil, err
	}
	described := report.Plan(planned, request.Commands)
	described.Generation = generation
	described.Warnings = append(described.Warnings, planned.MissingPrograms()...)
	if request.Measured && len(described.Measured) == 0 {
		described.Notes = append(described.Notes, "there are too few fresh readings to change any demand")
	}
	if request.Explain || request.ExplainVNF != nil {
		if described.Explanation, err = report.Explain(planned, request.ExplainVNF); err != nil {
			return nil, err
		}
	}
	return described, nil
}

// snapshot returns a copy of the state, so that a long search holds up no change.
func (c *Controller) snapshot() (*state.State, uint64) {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	return c.state.With(state.Update{}), c.header.Generation
}

func (c *Controller) requestFor(ctx context.Context, d *spec.Deployment, solving service.Solving, measured bool) (plan.Request, error) {
	request := plan.Request{Deployment: d, Compare: true, Demands: c.demandsFor(ctx, d, measured)}
	request.Options.Options = placement.Options{Algorithm: solving.Algorithm, TimeLimit: solving.TimeLimit, Reserve: solving.Reserve}
	if err := checkAlgorithm(solving.Algorithm, "place a deployment", placement.Algorithms()...); err != nil {
		return request, err
	}
	solve, err := mip.Choose(solving.Solver)
	if err != nil {
		return request, service.Errorf(service.CodeInvalid, "%v", err)
	}
	if solving.Solver == mip.CBC {
		request.Solve = solve
	}
	return request, nil
}

// checkAlgorithm lets the empty name pass, which stands for the default.
func checkAlgorithm(asked placement.Algorithm, task string, able ...placement.Algorithm) error {
	if asked == "" || slices.Contains(able, asked) {
		return nil
	}
	names := make([]string, len(able))
	for i, algorithm := range able {
		names[i] = string(algorithm)
	}
	return service.Errorf(service.CodeInvalid, "the algorithm %.60q cannot %s: choose one of %s%s",
		asked, task, strings.Join(names, ", "), suggest.Hint(string(asked), names))
}

// Apply implements service.Service.
func (c *Controller) Apply(ctx context.Context, request service.ApplyRequest) (*service.Plan, error) {
	if err := checkApplicable(request); err != nil {
		return nil, err
	}
	if err := c.turn.take(ctx); err != nil {
		return nil, err
	}
	defer c.turn.give()
	c.takingOver.Store(request.TakeOver)
	defer c.takingOver.Store(false)
	c.introduced = map[string]*api.Client{}
	defer c.dropIntroduced()

	ch, err := c.prepareApply(ctx, request)
	if err != nil {
		return nil, err
	}
	if err := c.carryOut(ctx, ch); err != nil {
		return nil, err
	}
	everything := goal{running: anyVNF, emptied: true}
	if err := c.awaitAll(ctx, slices.Collect(maps.Keys(c.state.Servers)), always(everything), ch.timeout); err != nil {
		return nil, err
	}
	if err := c.tidy(ctx, ch.timeout); err != nil {
		return nil, err
	}
	return ch.report, nil
}

func checkApplicable(request service.ApplyRequest) error {
	if request.Deployment == nil || request.Timeout < 0 {
		return service.Errorf(service.CodeInvalid, "apply needs a deployment, and a timeout that is not negative")
	}
	var without []string
	for _, server := range request.Deployment.Servers {
		if server.Agent == "" {
			without = append(without, server.Name)
		}
	}
	if len(without) > 0 {
		return service.Errorf(service.CodeInvalid, "apply needs each server's `agent: HOST:PORT`, and the file gives none for %s", report.Abridge(without))
	}
	return nil
}

// prepareApply checks the hosts, finishes any earlier change, and plans this one.
func (c *Controller) prepareApply(ctx context.Context, request service.ApplyRequest) (*change, error) {
	d, timeout := request.Deployment, cmp.Or(request.Timeout, defaultTimeout)
	wanted, err := c.requestFor(ctx, d, request.Solving, request.Measured)
	if err != nil {
		return nil, err
	}
	found := c.takeSurvey(ctx, d)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err := c.review(found, request.TakeOver); err != nil {
		return nil, err
	}
	if err := c.absorb(ctx, d, found); err != nil {
		return nil, err
	}
	for _, l := range c.links {
		l.forget() // being told again makes an agent retry a failed VNF at once
	}
	notes := c.noteUnfinished()
	if err := c.resume(ctx, timeout); err != nil {
		return nil, err
	}
	wanted.Prune, wanted.Inventories = request.Prune, map[string]*api.Inventory{}
	for _, h := range found.hosts {
		if h.err == nil {
			wanted.Inventories[h.server.Name] = h.inventory
		}
	}
	ch, err := c.prepare(ctx, "apply", wanted)
	if err != nil {
		return nil, err
	}
	if missing := ch.plan.MissingPrograms(); len(missing) > 0 {
		return nil, errors.New(strings.Join(abridgeLines(missing), "\n") + "\nnothing was changed")
	}
	found.countAbsent(ch.report)
	ch.report.Notes = append(notes, ch.report.Notes...)
	ch.timeout, ch.event = timeout, service.Event{Kind: service.EventApplied, Message: summarize(ch.report)}
	ch.report.Warnings = append(ch.report.Warnings, found.warnings...)
	if len(found.gone) > 0 {
		ch.report.Warnings = append(ch.report.Warnings, leftBehind(found.gone))
	}
	return ch, nil
}

func leftBehind(servers []string) string {
	return fmt.Sprintf("forgotten without being told: %s; if VNFs still run there, stop them on the host with `agent stop --forget`", report.Abridge(servers))
}

func (c *Controller) dropIntroduced() {
	for _, l := range c.links {
		delete(c.introduced, l.address)
	}
	for _, client := range c.introduced {
		client.Close()
	}
	c.introduced = nil
}
