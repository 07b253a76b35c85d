package supervisor

import (
	"errors"
	"fmt"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/state"
)

const damageFix = "move that file away, and apply again"

// SetDesired validates a state, stores it, and only then starts to work towards it.
// A refusal is an *api.Error, and changes nothing.
func (s *Supervisor) SetDesired(desired api.Desired) (status api.Status, err error) {
	s.change(func(now time.Time) {
		if err = s.accept(normalize(desired), now); err == nil {
			s.model.retryNow()
		}
		status = s.publish().status
	})
	return status, err
}

func (s *Supervisor) accept(desired api.Desired, now time.Time) error {
	if s.model.stoppingAll {
		return errors.New("the agent is stopping")
	}
	if desired.Owner == "" {
		return invalid([]error{errors.New("the desired state names no owner")})
	}
	held, err := s.held()
	if err != nil {
		return err
	}
	if same, err := admitVersion(held, desired); err != nil || same && s.model.desired != nil {
		return err
	}
	if err := s.model.status(now).Supports(desired); err != nil {
		return invalid([]error{fmt.Errorf("this server cannot run the desired state: %w", err)})
	}
	host, err := s.hostInfo()
	if err != nil {
		return err
	}
	slots, err := host.validate(desired, held.VNFs)
	if err != nil {
		return err
	}
	desired.TakeOver = false
	next := &state.Desired{Desired: desired, Leaving: s.model.wiringToKeep(slots)}
	err = s.config.Store.SaveDesired(next)
	if s.model.storage = (storage{failure: err, due: now.Add(s.config.Timing.Retry)}); err != nil {
		return &api.Error{Code: api.CodeStorage, Message: fmt.Sprintf("%v; what runs is unchanged", err)}
	}
	for _, log := range s.model.setDesired(next, slots, now) {
		s.removeLog(log)
	}
	s.config.Log.Info("new desired state", "owner", desired.Owner, "term", desired.Term, "generation", desired.Generation, "vnfs", len(slots))
	return nil
}

// held returns the state that a new one would replace. A file that could not be
// read is tried again, since the operator may have moved it away or restored it.
func (s *Supervisor) held() (api.Desired, error) {
	stored := s.model.desired
	if stored == nil {
		if stored, s.damage = s.config.Store.LoadDesired(); s.damage != nil {
			return api.Desired{}, &api.Error{Code: api.CodeStorage, Message: fmt.Sprintf("%v; what runs is unchanged: %s", s.damage, damageFix)}
		}
	}
	if stored == nil {
		return api.Desired{}, nil
	}
	return stored.Desired, nil
}

// DamageProblem describes a desired state that cannot be read.
func DamageProblem(damage error) api.Problem {
	return api.Problem{Code: "state-damaged", Blocking: true, Message: damage.Error(), Fix: damageFix + "; running NFs stay up meanwhile"}
}
