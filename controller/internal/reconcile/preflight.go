package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/observe"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// preflight is what an apply learns of the hosts before it changes anything.
type preflight struct {
	hosts []*host
	// identities maps the file's servers to the known ones that they are.
	identities map[string]string
	// gone lists the known servers that are not in the file, and do not answer.
	gone     []string
	warnings []string
}

// host is one of a file's servers, and what its agent says of itself.
type host struct {
	server *spec.Server
	// link is that of the known server at its address, or else one that lasts only for the preflight.
	link      *link
	status    *api.Status
	inventory *api.Inventory
	problems  []api.Problem
	err       error
}

func (r *Reconciler) linksByAddress() map[string]*link {
	byAddress := map[string]*link{}
	for _, name := range sortedKeys(r.links) {
		byAddress[r.links[name].address] = r.links[name]
	}
	return byAddress
}

func (r *Reconciler) newPreflight(d *spec.Deployment) *preflight {
	p, known := &preflight{identities: map[string]string{}}, r.linksByAddress()
	for i, server := range d.Servers {
		p.hosts = append(p.hosts, &host{server: &d.Servers[i], link: cmp.Or(known[server.Agent], &link{server: server.Name, address: server.Agent})})
	}
	return p
}

// disconnectUnused lets go of the file's agents that have not become part of the state.
func (r *Reconciler) disconnectUnused(p *preflight) {
	known := r.linksByAddress()
	for _, h := range p.hosts {
		if known[h.server.Agent] == nil {
			r.output.Disconnect = append(r.output.Disconnect, h.server.Agent)
		}
	}
}

// askHosts asks every agent of the file, and those of the servers that leave it.
func (o *operation) askHosts(p *preflight) {
	for i, err := range o.parallel(len(p.hosts), func(o *operation, i int) error { return o.askHost(p.hosts[i]) }) {
		p.hosts[i].err = err
	}
	o.identify(p)
}

func (o *operation) askHost(h *host) (err error) {
	if h.status, err = ask[api.Status](o, h.link, Call{Method: GetStatus}); err != nil {
		return err
	}
	if h.inventory, err = o.askInventory(h.link); err != nil {
		return err
	}
	problems, err := call[[]api.Problem](o, h.link, Call{Method: GetChecks})
	if err == nil {
		h.problems = *problems
	}
	return err
}

// identify knows a host by its address, or else by the name under which its
// agent was last told. A name at a new address is a new host only while the old one still answers.
func (o *operation) identify(p *preflight) {
	owner, claimed := o.stored.Header.Owner, map[string]bool{}
	claim := func(name, known string) {
		if _, done := p.identities[name]; !done && !claimed[known] && o.stored.State.Servers[known] != nil {
			p.identities[name], claimed[known] = known, true
		}
	}
	for _, h := range p.hosts {
		if o.links[h.link.server] == h.link {
			claim(h.server.Name, h.link.server)
		}
	}
	for _, h := range p.hosts {
		if h.status != nil && h.status.Owner == owner {
			claim(h.server.Name, h.status.Server)
		}
	}
	var leaving []string
	for _, server := range o.stored.State.RankedServers() {
		if !claimed[server.Name] {
			leaving = append(leaving, server.Name)
		}
	}
	silent := map[string]bool{}
	for i, answer := range askAll[api.Status](o, leaving, Call{Method: GetStatus}) {
		silent[leaving[i]] = answer.Err != nil || observe.IsForeign(answer.Value, owner)
	}
	for _, h := range p.hosts {
		if silent[h.server.Name] {
			claim(h.server.Name, h.server.Name)
		}
	}
	p.gone = slices.DeleteFunc(leaving, func(name string) bool { return claimed[name] || !silent[name] })
}

// review returns every reason why the file cannot be deployed on the hosts, and notes the warnings.
func (o *operation) review(p *preflight) error {
	var failures []error
	for _, h := range p.hosts {
		if h.err != nil {
			if !o.dispensable(p.identities[h.server.Name]) {
				failures = append(failures, h.err)
			}
			continue
		}
		if !o.takeOver {
			failures = append(failures, o.checkOwner(h.server.Name, h.status))
		}
		for _, problem := range h.problems {
			text := fmt.Sprintf("server %s: %s (fix: %s)", h.server.Name, problem.Message, problem.Fix)
			if problem.Blocking {
				failures = append(failures, errors.New(text))
			} else {
				p.warnings = append(p.warnings, text)
			}
		}
	}
	p.warnings = abridgeLines(p.warnings)
	invalid := unsuited(p.hosts)
	if err := joinFaults(failures); err != nil {
		hint := ""
		if len(o.stored.State.Flows) > 0 {
			hint = forceHint(err)
		}
		return fmt.Errorf("%w\n%s%s", err, strings.Join(append(invalid, "nothing was changed"), "\n"), hint)
	}
	if len(invalid) > 0 {
		return service.Errorf(service.CodeInvalid, "%s\nnothing was changed", strings.Join(invalid, "\n"))
	}
	return nil
}

// dispensable reports whether a change can do without a known server's agent.
func (r *Reconciler) dispensable(name string) bool {
	server := r.stored.State.Servers[name]
	if server == nil || server.Lost || !server.Drained {
		return server != nil && server.Lost
	}
	for flow := range r.stored.State.FlowsOn(name) {
		if slices.ContainsFunc(r.stored.State.Flows[flow].Forms(), func(c *state.Chain) bool { return c.Needs(name) }) {
			return false
		}
	}
	return true
}

// unsuited lists why the hosts' inventories rule out the file, wherever its VNFs are placed.
func unsuited(hosts []*host) (faults []string) {
	for _, h := range hosts {
		if h.err == nil {
			faults = append(faults, capacity.BrokenPromises(h.server, h.inventory)...)
		}
	}
	return abridgeLines(append(faults, mismatches(hosts)...))
}

// checkPrograms refuses a plan that has a VNF on a server whose catalogue lacks its program.
func checkPrograms(p *plan.Plan) error {
	if missing := p.MissingPrograms(); len(missing) > 0 {
		return errors.New(strings.Join(abridgeLines(missing), "\n"))
	}
	return nil
}

// mismatches lists the servers that could not pass packets to each other.
func mismatches(hosts []*host) []string {
	var faults []string
	var first *host
	byAddress := map[string]string{}
	for _, h := range hosts {
		if h.err != nil {
			continue
		}
		platform := h.inventory.Platform
		if first == nil {
			first = h
		} else if platform.Name != first.inventory.Platform.Name {
			faults = append(faults, fmt.Sprintf("server %s has the platform %s and server %s has %s, and packets cannot cross between the two",
				h.server.Name, platform.Name, first.server.Name, first.inventory.Platform.Name))
		}
		if other, taken := byAddress[platform.DataAddress]; taken {
			faults = append(faults, fmt.Sprintf("servers %s and %s both have the data address %q: they are one agent, or one's settings are wrong",
				other, h.server.Name, platform.DataAddress))
		}
		byAddress[platform.DataAddress] = h.server.Name
	}
	return faults
}

// countAbsent reports as started the VNFs that a plan keeps and their agents did not have.
func countAbsent(described *service.Plan, statuses map[string]*api.Status) {
	present := map[observe.Process]bool{}
	for server, status := range statuses {
		for _, vnf := range status.VNFs {
			present[observe.Process{Server: server, Flow: vnf.Flow, ServiceID: vnf.ServiceID, ID: vnf.Position}] = true
		}
	}
	for i := range described.VNFs {
		if vnf := &described.VNFs[i]; vnf.Change == service.Keep && statuses[vnf.Server] != nil && !present[observe.ProcessOf(vnf.VNF)] {
			vnf.Change, vnf.Reason = service.Start, "its agent did not have it"
			described.Changes.Keep--
			described.Changes.Start++
		}
	}
}

// checkCapabilities refuses an update whose flows need more than a server has. It passes
// over a server without a status, whose agent will itself refuse what it does not understand.
func checkCapabilities(current *state.State, update state.Update, statuses map[string]*api.Status) error {
	if err := lackOfCapabilities(current, update, statuses); err != nil {
		return fmt.Errorf("%w\nnothing was changed", err)
	}
	return nil
}

func lackOfCapabilities(current *state.State, update state.Update, statuses map[string]*api.Status) error {
	final := state.Update{Servers: map[string]*state.Server{}, Flows: map[string]*state.Flow{}, Network: update.Network}
	if !final.Network.Set {
		final.Network = state.Some(current.Network)
	}
	for name, flow := range update.Flows {
		if chain := flow.Final(); chain != nil {
			final.Flows[name] = &state.Flow{Live: chain}
			for _, server := range chain.Servers() {
				final.Servers[server] = cmp.Or(update.Servers[server], current.Servers[server])
			}
		}
	}
	var lacking, servers []string
	alone := state.New()
	for _, server := range alone.Apply(final) {
		if status := statuses[server]; status != nil {
			if err := status.Supports(rollout.Desired(alone, server)); err != nil {
				lacking, servers = append(lacking, fmt.Sprintf("server %s: %v", server, err)), append(servers, server)
			}
		}
	}
	if len(lacking) > 0 {
		return &lackError{servers, service.Errorf(service.CodeConflict, "%s", strings.Join(abridgeLines(lacking), "\n"))}
	}
	return nil
}

// recordHosts stores what the preflight has shown of the known servers, whatever becomes of the apply.
// The operation holds the write lock.
func (o *operation) recordHosts(d *spec.Deployment, p *preflight) error {
	current := o.stored.State
	gone := slices.DeleteFunc(slices.Clone(p.gone), func(name string) bool { return current.Servers[name].Lost })
	if err := o.markLost(gone, "it has left the file, and does not answer"); err != nil {
		return err
	}
	t, moreTerms := o.transaction(current.Reidentify(d, p.identities)), o.termsToTakeOver(p.hosts)
	if driven := slices.DeleteFunc(current.ChangeIDs(), func(id uint64) bool { return o.drivers[id] == nil }); len(t.Servers) > 0 && len(driven) > 0 {
		return &busyError{driven, errors.New("a server is renamed during a change")}
	}
	t.Header.ExtraTerms += moreTerms
	for _, h := range p.hosts {
		known := current.Servers[p.identities[h.server.Name]]
		if known == nil {
			continue
		}
		server := *known
		server.Name, server.Agent = h.server.Name, h.server.Agent
		// Watch goes by more than this one answer, which may be old by now.
		if h.err != nil || o.monitor == nil || h.link.silence == nil {
			server.Lost = h.err != nil
		}
		if h.err == nil {
			server.Capabilities = state.CapabilitiesOf(h.status)
		}
		if server.Inventory = cmp.Or(h.inventory, known.Inventory); !state.Alike(known, &server) {
			t.Servers[server.Name] = &server
		}
	}
	if len(t.Servers) == 0 && moreTerms == 0 {
		return nil
	}
	return o.commit(t)
}
