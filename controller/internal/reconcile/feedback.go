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
	"mvdp/controller/spec"
)

// The readings that demands are learned from cover an epoch, within these bounds.
const (
	shortestWindow = time.Minute
	longestWindow  = 5 * time.Minute
)

// demandsFor returns the measured demands with which to plan a file, or what is deployed if that is nil.
// It leaves out what was learned of a function that the file has changed. A change stores
// them, so it calls this only once it holds the change lock.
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
}

func (f *feedbackLoop) round(o *operation) {
	if len(o.judge().quiet) > 0 {
		return // moves wait until every server answers or is lost
	}
	generation := o.stored.Header.Generation
	measured := o.measure(min(max(o.monitor.Epoch, shortestWindow), longestWindow))
	if o.changeLock.Acquire(o.Task) != nil {
		return
	}
	defer o.changeLock.Release()
	var err error
	// Readings of a function from before it was redefined say nothing of it now.
	if current := o.stored.State; len(current.Flows) > 0 && current.Progress == nil && current.Stranded() == 0 && o.redefined <= generation {
		before := o.stored.Header.Generation
		err = o.contain(func() error {
			err := o.rescale(&f.scaler, measured)
			if o.stored.Header.Generation != before {
				return err // the readings are of other replicas
			}
			return errors.Join(err, o.followReadings(measured))
		})
	}
	f.failures.note(o, err)
}

// rescale makes the changes that the scaler asks for. Each is planned by itself, so one that does not fit holds up no other.
func (o *operation) rescale(scaler *feedback.Scaler, measured func() []feedback.VNF) error {
	now, functions := o.now, o.stored.State.Functions
	rescalings, err := computed(o, func() []feedback.Rescaling { return scaler.Decide(now, o.monitor.Epoch, functions, measured()) })
	failures := []error{err}
	for _, rescaling := range rescalings {
		if o.Err() != nil || o.stored.State.Progress != nil {
			break
		}
		request := plan.Request{Demands: o.stored.Demands, Rescalings: []feedback.Rescaling{rescaling}}
		request.Options.SkipBound = true
		ch, err := o.prepare("scaling", request)
		if err == nil && ch.report.Changes.Breaks > 0 {
			err = errors.New("the servers are too full to do so without a break")
		}
		if err == nil {
			message := fmt.Sprintf("%s: %s", rescaling.Reason, summarize(ch.report))
			err = o.carryOut(ch, service.Event{Kind: service.EventScaled, Flow: rescaling.Flow, Position: new(rescaling.Position), Message: message})
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("changing the replicas of %s/%d, since %s: %w", rescaling.Flow, rescaling.Position, rescaling.Reason, err))
		}
	}
	return errors.Join(failures...)
}

// followReadings relieves overfull servers, or else moves VNFs if the gain is worth it.
func (o *operation) followReadings(measured func() []feedback.VNF) error {
	demands, err := computed(o, func() feedback.Demands { return feedback.Learn(o.stored.Demands, measured()) })
	if err != nil {
		return err
	}
	request := plan.Request{Demands: demands, Budget: o.monitor.MaxMoves}
	request.Options.SkipBound = true
	ch, err := o.prepare("feedback", request)
	if refusal := (*service.Error)(nil); errors.As(err, &refusal) {
		return fmt.Errorf("the measured demands are not acted on: %w", err)
	} else if err != nil {
		return err
	}
	if !ch.report.Changes.Any() {
		request.Options.MaxMoves = o.monitor.MaxMoves
		if cheaper, err := o.prepare("feedback", request); err == nil && worthwhile(cheaper.report, o.monitor.MinGain) {
			ch = cheaper
		}
	}
	message := fmt.Sprintf("%d demands differ from those declared: %s", len(ch.report.Measured), summarize(ch.report))
	return o.carryOut(ch, service.Event{Kind: service.EventMeasured, Message: message})
}

func worthwhile(described *service.Plan, minGain float64) bool {
	return described.Changes.Move > 0 && described.Changes.Breaks == 0 && described.PreviousCost-described.Cost >= minGain*described.PreviousCost
}
