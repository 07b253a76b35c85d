package reconcile

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// The readings that demands are learned from cover an epoch, within these bounds.
const (
	shortestWindow = time.Minute
	longestWindow  = 5 * time.Minute
)

// demandsFor returns the measured demands with which to plan a file, or what is deployed if that is nil.
// It leaves out what was learned of a function that the file has changed.
func (o *operation) demandsFor(d *spec.Deployment, afresh bool) (demands feedback.Demands, err error) {
	demands, deployed := o.stored.Demands, o.stored.State.Functions
	if afresh {
		measured := o.measure(shortestWindow)
		demands, err = computed(o, func() feedback.Demands { return feedback.Learn(demands, measured()) })
	}
	if d == nil || len(demands) == 0 {
		return demands, err
	}
	before, unchanged := map[string]spec.Function{}, map[string]bool{}
	for _, function := range deployed {
		before[function.Name] = function
	}
	for _, function := range d.Functions {
		unchanged[function.Name] = state.Alike(function, before[function.Name])
	}
	return slices.DeleteFunc(slices.Clone(demands), func(estimate feedback.Estimate) bool { return !unchanged[estimate.Function] }), err
}

// measure asks for readings. What it returns pairs them with the VNFs, which is work for a Compute.
func (o *operation) measure(window time.Duration) func() []feedback.VNF {
	view := o.view()
	answers := askAll[api.Readings](o, view.Names, Call{Method: GetReadings, Window: window})
	return func() []feedback.VNF { return view.Measured(answers) }
}

// feedbackLoop adds and removes replicas by their load, and moves VNFs by their measured demands, once in each epoch.
type feedbackLoop struct {
	failures failureLog
	scaler   feedback.Scaler
	pace     placement.Pace
}

func (f *feedbackLoop) round(o *operation) {
	forGain := f.pace.Allows(onlineVNFs(o.stored.State), o.monitor.MaxMoves)
	if len(o.judge().quiet) > 0 {
		return // moves wait until every server answers or is lost
	}
	generation := o.stored.Header.Generation
	measured := o.measure(min(max(o.monitor.Epoch, shortestWindow), longestWindow))
	// Readings of a function from before it was redefined say nothing of it now.
	calm := func() bool {
		current := o.stored.State
		return len(current.Flows) > 0 && len(current.Changes)+len(current.StrandedFlows()) == 0 && o.redefined <= generation
	}
	if !calm() {
		f.failures.note(o, nil)
		return
	}
	f.failures.note(o, o.contain(func() error {
		rescaled, failure := o.rescale(&f.scaler, measured)
		if rescaled {
			return failure // the readings are of other replicas
		}
		_, err := o.enact(intent{events: []service.Event{{Kind: service.EventMeasured}}, search: func() (*proposal, error) {
			if !calm() {
				return nil, errNotNow
			}
			return o.followReadings(measured, forGain)
		}})
		if errors.Is(err, errNotNow) {
			return failure
		}
		return errors.Join(failure, err)
	}))
}

// onlineVNFs counts the VNFs of the flows that came by `flow add`.
func onlineVNFs(s *state.State) (count int) {
	for _, flow := range s.Flows {
		if chain := flow.Final(); chain != nil && chain.Online {
			count += len(chain.VNFs)
		}
	}
	return count
}

// rescale makes the changes that the scaler asks for, and reports whether it has stored any.
// Each is planned by itself, so one that does not fit holds up no other.
func (o *operation) rescale(scaler *feedback.Scaler, measured func() []feedback.VNF) (stored bool, _ error) {
	now, functions, redefined := o.now, o.stored.State.Functions, o.redefined
	rescalings, err := computed(o, func() []feedback.Rescaling { return scaler.Decide(now, o.monitor.Epoch, functions, measured()) })
	failures := []error{err}
	for _, rescaling := range rescalings {
		scaled, event := o.stored.State.Flows[rescaling.Flow], service.Event{Kind: service.EventScaled, Flow: rescaling.Flow, Position: new(rescaling.Position), Message: rescaling.Reason + ": "}
		p, err := o.enact(intent{events: []service.Event{event}, exact: true, search: func() (*proposal, error) {
			if o.Err() != nil || o.stored.State.Flows[rescaling.Flow] != scaled || o.redefined != redefined {
				return nil, errNotNow
			}
			request := plan.Request{Demands: o.stored.Demands, Rescalings: []feedback.Rescaling{rescaling}}
			request.Options.SkipBound = true
			p, err := o.propose("scaling", request)
			if err == nil && p.report.Changes.Breaks > 0 {
				return nil, errors.New("the servers are too full to do so without a break")
			}
			return p, err
		}})
		if stored = stored || p != nil; err != nil && !errors.Is(err, errNotNow) {
			failures = append(failures, fmt.Errorf("changing the replicas of %s/%d, since %s: %w", rescaling.Flow, rescaling.Position, rescaling.Reason, err))
		}
	}
	return stored, errors.Join(failures...)
}

var errNotNow = errors.New("the readings are left to a later epoch")

// followReadings proposes to relieve overfull servers, or else, with forGain, to move VNFs if the gain is worth it.
func (o *operation) followReadings(measured func() []feedback.VNF, forGain bool) (*proposal, error) {
	known, redefined := o.stored.Demands, o.redefined
	demands, err := computed(o, func() feedback.Demands { return feedback.Learn(known, measured()) })
	if err != nil {
		return nil, err
	}
	request := plan.Request{Demands: demands, Budget: o.monitor.MaxMoves}
	request.Options.SkipBound = true
	p, err := o.propose("feedback", request)
	if refusal := (*service.Error)(nil); errors.As(err, &refusal) {
		return nil, fmt.Errorf("the measured demands are not acted on: %w", err)
	} else if err != nil {
		return nil, err
	}
	if forGain && !p.report.Changes.Any() {
		request.Options.MaxMoves = o.monitor.MaxMoves
		if cheaper, err := o.propose("feedback", request); err == nil && worthwhile(cheaper.report, o.monitor.MinGain) {
			p = cheaper
		}
	}
	p.demands, p.redefined = known, redefined
	return p, nil
}

func worthwhile(described *service.Plan, minGain float64) bool {
	return described.Changes.Move > 0 && described.Changes.Breaks == 0 && described.PreviousCost-described.Cost >= minGain*described.PreviousCost
}
