package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// host is what one of a file's agents says of itself.
type host struct {
	server    *spec.Server
	status    *api.Status
	inventory *api.Inventory
	problems  []api.Problem
	err       error
}

// survey is what an apply learns before it changes anything.
type survey struct {
	hosts []*host
	// identities maps the file's servers to the known ones that they are.
	identities map[string]string
	// gone lists the known servers that are not in the file, and do not answer.
	gone     []string
	warnings []string
}

// takeSurvey asks every agent of a file, and those of the servers that leave.
func (c *Controller) takeSurvey(ctx context.Context, d *spec.Deployment) *survey {
	known := map[string]*link{}
	for _, l := range c.links {
		known[l.address] = l
	}
	s, links := &survey{}, map[*host]*link{}
	for i := range d.Servers {
		h := &host{server: &d.Servers[i]}
		if links[h] = known[h.server.Agent]; links[h] == nil {
			links[h] = c.newLink(h.server.Name, h.server.Agent)
			c.introduced[h.server.Agent] = links[h].client
		}
		s.hosts = append(s.hosts, h)
	}
	inParallel(s.hosts, func(h *host) error {
		h.err = c.examine(ctx, links[h], h)
		return nil
	})
	c.identify(ctx, s, known)
	return s
}

func (c *Controller) examine(ctx context.Context, l *link, h *host) error {
	if err := c.knownSilent(l); err != nil {
		return err
	}
	status, err := call(ctx, l, 0, func(ctx context.Context) (api.Status, error) { return l.client.Status(ctx, 0) })
	if err != nil {
		return err
	}
	h.status = &status
	if h.inventory, err = l.inventory(ctx); err != nil {
		return err
	}
	h.problems, err = call(ctx, l, 0, l.client.Checks)
	return err
}

// inventory leaves out what changes from moment to moment, so that two can be compared.
func (l *link) inventory(ctx context.Context) (*api.Inventory, error) {
	inventory, err := call(ctx, l, 0, l.client.Inventory)
	if err != nil {
		return nil, err
	}
	for i := range inventory.Hugepages {
		inventory.Hugepages[i].Free = 0
	}
	inventory.NICs = slices.DeleteFunc(inventory.NICs, func(nic api.NIC) bool { return !nic.Data })
	return &inventory, nil
}

// identify knows a host by its address, or else by the name under which its
// agent was last told. A name at a new address is a new host only while the old one still answers.
func (c *Controller) identify(ctx context.Context, s *survey, byAddress map[string]*link) {
	s.identities = map[string]string{}
	claimed := map[string]bool{}
	claim := func(name, known string) {
		if _, done := s.identities[name]; !done && !claimed[known] && c.state.Servers[known] != nil {
			s.identities[name], claimed[known] = known, true
		}
	}
	for _, h := range s.hosts {
		if l := byAddress[h.server.Agent]; l != nil {
			claim(h.server.Name, l.server)
		}
	}
	for _, h := range s.hosts {
		if h.status != nil && h.status.Owner == c.header.Owner {
			claim(h.server.Name, h.status.Server)
		}
	}
	var leaving []string
	for _, server := range c.state.RankedServers() {
		if !claimed[server.Name] {
			leaving = append(leaving, server.Name)
		}
	}
	silent := map[string]bool{}
	for i, answer := range c.askStatuses(ctx, leaving) {
		silent[leaving[i]] = answer.err != nil || isForeign(answer.value, c.header.Owner)
	}
	for _, h := range s.hosts {
		if silent[h.server.Name] {
			claim(h.server.Name, h.server.Name)
		}
	}
	s.gone = slices.DeleteFunc(leaving, func(name string) bool { return claimed[name] || !silent[name] })
}

// review returns every reason why the file cannot be deployed on the hosts, and notes the warnings.
func (c *Controller) review(s *survey, takeOver bool) error {
	var failures []error
	var promises []string
	for _, h := range s.hosts {
		if h.err != nil {
			if !c.dispensable(s.identities[h.server.Name]) {
				failures = append(failures, h.err)
			}
			continue
		}
		if !takeOver {
			failures = append(failures, c.checkOwner(h.server.Name, h.status))
		}
		promises = append(promises, capacity.BrokenPromises(h.server, h.inventory)...)
		for _, problem := range h.problems {
			text := fmt.Sprintf("server %s: %s (fix: %s)", h.server.Name, problem.Message, problem.Fix)
			if problem.Blocking {
				failures = append(failures, errors.New(text))
			} else {
				s.warnings = append(s.warnings, text)
			}
		}
	}
	s.warnings = abridgeLines(s.warnings)
	promises = abridgeLines(append(promises, mismatches(s.hosts)...))
	if err := joinFaults(failures); err != nil {
		hint := ""
		if len(c.state.Flows) > 0 {
			hint = forceHint(err)
		}
		return fmt.Errorf("%w\n%s%s", err, strings.Join(append(promises, "nothing was changed"), "\n"), hint)
	}
	if len(promises) > 0 {
		return service.Errorf(service.CodeInvalid, "%s\nnothing was changed", strings.Join(promises, "\n"))
	}
	return nil
}

// dispensable reports whether a change can do without a known server's agent.
func (c *Controller) dispensable(name string) bool {
	server := c.state.Servers[name]
	return server != nil && (server.Lost || server.Drained && !c.state.InUse(name))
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
func (s *survey) countAbsent(report *service.Plan) {
	answered, present := map[string]bool{}, map[processKey]bool{}
	for _, h := range s.hosts {
		if answered[h.server.Name] = h.err == nil; h.err == nil {
			for _, vnf := range h.status.VNFs {
				present[processKey{h.server.Name, vnf.Flow, vnf.ServiceID, vnf.Position}] = true
			}
		}
	}
	for i := range report.VNFs {
		if vnf := &report.VNFs[i]; vnf.Change == service.Keep && answered[vnf.Server] && !present[keyOf(vnf.VNF)] {
			vnf.Change, vnf.Reason = service.Start, "its agent did not have it"
			report.Changes.Keep--
			report.Changes.Start++
		}
	}
}

// absorb stores what a survey has shown of the known servers, whatever becomes of the apply.
func (c *Controller) absorb(ctx context.Context, d *spec.Deployment, s *survey) error {
	gone := slices.DeleteFunc(slices.Clone(s.gone), func(name string) bool { return c.state.Servers[name].Lost })
	if err := c.changeServers(ctx, gone, func(server *state.Server) { server.Lost = true }, service.EventLost, "it has left the file, and does not answer"); err != nil {
		return err
	}
	t := transaction{Update: c.state.Reidentify(d, s.identities), moreTerms: c.termsToTakeOver(s.hosts)}
	for _, h := range s.hosts {
		known := c.state.Servers[s.identities[h.server.Name]]
		if known == nil {
			continue
		}
		server := *known
		server.Name, server.Agent, server.Lost = h.server.Name, h.server.Agent, h.err != nil
		if server.Inventory = cmp.Or(h.inventory, known.Inventory); !state.Alike(known, &server) {
			t.Servers[server.Name] = &server
		}
	}
	if len(t.Servers) == 0 && t.moreTerms == 0 {
		return nil
	}
	return c.commit(ctx, t)
}
