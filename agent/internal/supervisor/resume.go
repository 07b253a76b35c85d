package supervisor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
)

// New resumes where the last agent on this store left off: it reads the desired
// state and adopts the processes that still run. It starts and stops nothing.
func New(config Config) (*Supervisor, error) {
	s := &Supervisor{config: config, description: config.Platform.Describe(), scheduler: config.Scheduler, wake: make(chan struct{}, 1)}
	if s.scheduler == nil {
		s.scheduler = &s.background
	}
	now := s.scheduler.Now()
	s.lastObserved, s.lastEvent = now, now
	s.model = model{timing: config.Timing, agentCapabilities: config.Capabilities, platformCapabilities: orFirstRelease(s.description.Capabilities)}
	for rank, spec := range s.description.Daemons {
		s.model.daemons = append(s.model.daemons, &slot{rank: rank, spec: spec})
	}
	host, err := s.hostInfo()
	if err != nil {
		return nil, err
	}
	if err := s.adopt(host); err != nil {
		s.closeHandles()
		return nil, err
	}
	s.resumeDesired(host, now)
	s.publish()
	return s, nil
}

func (s *Supervisor) hostInfo() (hostInfo, error) {
	cpus, err := s.config.CPUs()
	return hostInfo{cpus: cpus, description: s.description, platform: s.config.Platform, filesFolder: s.config.FilesFolder}, err
}

func (s *Supervisor) adopt(host hostInfo) error {
	records, err := s.config.Store.Records()
	if err != nil {
		return fmt.Errorf("reading which processes were started: %w", err)
	}
	for _, record := range records {
		i := &instance{Record: record, adopted: true, phase: exited}
		if record.Unreadable != nil {
			i.Rank = vnfRank
			s.logAbout(i).Warn("going by its name alone", "error", record.Unreadable)
		}
		if record.VNF != nil {
			i.cores = host.physicalCores(record.VNF.CoreList)
		}
		s.model.instances = append(s.model.instances, i)
		if err := s.reattach(i); err != nil {
			return err
		}
	}
	return nil
}

func (s *Supervisor) reattach(i *instance) error {
	if i.EarlierBoot != "" {
		return nil
	}
	handle, err := s.config.Runner.Adopt(i.ID)
	if errors.Is(err, process.ErrGone) {
		s.logAbout(i).Warn(unwatchedEnd)
		return nil
	} else if err != nil {
		return fmt.Errorf("adopting %s: %w", i, err)
	}
	i.handle, i.phase = handle, alive
	if name := s.description.Name; i.Platform != name && i.Platform != "" && name != "" {
		return fmt.Errorf("processes of the %s platform still run from this state folder: go back to that platform, or end them with 'agent stop'", i.Platform)
	}
	s.logAbout(i).Info("adopted")
	return nil
}

// resumeDesired never takes a missing or damaged state for an empty one, which would stop every VNF.
func (s *Supervisor) resumeDesired(host hostInfo, now time.Time) {
	var running []api.VNF
	for _, i := range s.model.instances {
		if i.VNF != nil && i.live() {
			running = append(running, *i.VNF)
		}
	}
	unknown := slices.ContainsFunc(s.model.instances, func(i *instance) bool { return i.live() && i.Unreadable != nil })

	var desired *state.Desired
	desired, s.damage = s.config.Store.LoadDesired()
	switch {
	case desired != nil:
		s.model.setDesired(desired, host.slots(desired.VNFs), now)
	case s.damage == nil && len(running) == 0 && !unknown:
		s.model.setDesired(&state.Desired{Desired: normalize(api.Desired{})}, nil, now)
	default:
		s.model.setDesired(nil, host.slots(normalize(api.Desired{VNFs: running}).VNFs), now)
		s.config.Log.Error("no desired state can be read: keeping what runs", "vnfs", len(running), "error", s.damage)
	}
}

func (s *Supervisor) watchAdopted() {
	if s.watchingAdopted {
		return
	}
	s.watchingAdopted = true
	for _, i := range s.model.instances {
		if i.live() {
			s.watch(i)
		}
	}
}
