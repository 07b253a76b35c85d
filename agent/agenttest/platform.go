package agenttest

import (
	"context"
	"slices"
	"strconv"

	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// describe gives the agent's own address as the data address, since it is unique. Nothing is ever sent to it.
func describe(options Options, address string) nfvm.Description {
	description := nfvm.Description{
		Name: "fake", DataAddress: address, MaxServiceID: options.MaxServiceID, Polling: options.Polling,
		Catalogue: map[string][]string{}, Capabilities: options.keep(steering.Capabilities()...),
	}
	if options.Functions == nil {
		options.Functions = []string{"forward", "monitor"}
	}
	for _, name := range options.Functions {
		description.Catalogue[name] = []string{name, "-l", "{corelist}", "--", "-r", "{service_id}", "--", "{args}"}
	}
	if options.Manager {
		description.Daemons = append(description.Daemons, nfvm.Process{Name: "manager", Log: "manager", Vital: true})
	}
	description.Daemons = append(description.Daemons, nfvm.Process{Name: "steering", Log: "steering"})
	return description
}

// keep returns the capabilities that the server does not lack.
func (o Options) keep(capabilities ...string) []string {
	return slices.DeleteFunc(capabilities, func(name string) bool { return slices.Contains(o.Lacks, name) })
}

func nfName(serviceID int) string { return "nf-" + strconv.Itoa(serviceID) }

// platform is the fake nfvm.Platform.
type platform struct{ *session }

func (p platform) Describe() nfvm.Description           { return p.description }
func (p platform) Check(context.Context) []nfvm.Problem { return nil }

func (p platform) Command(nf nfvm.NF) (nfvm.Process, error) {
	name := nfName(nf.ServiceID)
	args := append([]string{strconv.Itoa(nf.ServiceID), nf.Flow, strconv.Itoa(nf.Position)}, nf.Args...)
	return nfvm.Process{Name: name, Path: nf.Function, Args: args, CPUs: nf.Cores, Log: name}, nil
}

// nfOf reads back what Command wrote. For a daemon it holds only the PID.
func nfOf(spec nfvm.Process, pid int) NF {
	nf := NF{PID: pid}
	if len(spec.Args) > 0 {
		nf.ServiceID, _ = strconv.Atoi(spec.Args[0])
		nf.Position, _ = strconv.Atoi(spec.Args[2])
		nf.Flow, nf.Function, nf.Cores = spec.Args[1], spec.Path, spec.CPUs
		nf.Args = append(nf.Args, spec.Args[3:]...)
	}
	return nf
}

func (p platform) Steer(_ context.Context, table steering.Table) error {
	return p.change(func() error {
		if err := table.Validate(); err != nil {
			p.t.Errorf("the agent loaded a faulty table: %v", err)
		}
		if err := p.writeFile(); err != nil {
			return err
		}
		p.table = table
		p.revision++
		return nil
	})
}

func (p platform) Observe(context.Context) (nfvm.Observation, error) {
	neighbours := p.neighbours()
	p.mu.Lock()
	defer p.mu.Unlock()
	seen := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: make(map[int]nfvm.Activity, len(p.processes))}
	seen.Neighbours, seen.LinkDown, seen.Drops = neighbours, p.link == LinkDown, p.inspected.drops
	for _, running := range p.processes {
		if !running.frozen {
			running.progress++
		}
		activity := nfvm.Activity{PID: running.id.PID, Ready: running.ready, Progress: running.progress}
		if running.nf.ServiceID == 0 {
			seen.Daemons[running.name] = activity
			continue
		}
		packets := p.packets(running.nf)
		activity.Received, activity.Sent = packets.Received, packets.Received
		activity.Dropped, activity.Queued = packets.Dropped, packets.Queued
		seen.NFs[running.nf.ServiceID] = activity
	}
	return seen, nil
}

func (p platform) Release(_ context.Context, exited nfvm.Exited) error {
	return p.change(func() error {
		for _, running := range p.processes {
			if running.name == exited.Name {
				p.t.Errorf("%s was released while it ran", exited.Name)
			}
		}
		delete(p.claims, exited.Name)
		return nil
	})
}
