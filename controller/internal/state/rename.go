package state

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"mvdp/controller/spec"
)

// IdentifyByAddress guesses, without asking any agent, which known server each of a file's servers is.
func (s *State) IdentifyByAddress(d *spec.Deployment) map[string]string {
	if len(s.Servers) == 0 {
		return nil
	}
	byAddress, claimed := map[string]string{}, map[string]bool{}
	for name, server := range s.Servers {
		if server.Agent != "" {
			byAddress[server.Agent] = name
		}
	}
	identities := map[string]string{}
	for _, server := range d.Servers {
		if known, found := byAddress[server.Agent]; found {
			identities[server.Name], claimed[known] = known, true
		}
	}
	for _, server := range d.Servers {
		if _, found := identities[server.Name]; !found && s.Servers[server.Name] != nil && !claimed[server.Name] {
			identities[server.Name] = server.Name
		}
	}
	return identities
}

// Reidentify returns the update after which every known host has the name and
// the address that the file gives it. Identities maps the file's servers to the
// known ones that they are. A known host whose name the file gives to another
// host gets a temporary name, so that its VNFs move away as from any server that leaves.
func (s *State) Reidentify(d *spec.Deployment, identities map[string]string) Update {
	names, addresses := map[string]string{}, map[string]string{}
	for _, server := range d.Servers {
		if known, found := identities[server.Name]; found {
			names[known], addresses[known] = server.Name, server.Agent
		}
	}
	for _, server := range d.Servers {
		if _, stays := names[server.Name]; !stays && s.Servers[server.Name] != nil {
			names[server.Name] = fmt.Sprintf("%s (%s)", server.Name, s.Servers[server.Name].Agent)
		}
	}
	u := Update{Servers: map[string]*Server{}, Flows: map[string]*Flow{}}
	for old, name := range names {
		server := *s.Servers[old]
		server.Name, server.Agent = name, cmp.Or(addresses[old], server.Agent)
		if name == old && server.Agent == s.Servers[old].Agent {
			continue
		}
		u.Servers[name] = &server
		if _, taken := u.Servers[old]; !taken {
			u.Servers[old] = nil
		}
		for flow := range s.involved[old] {
			u.Flows[flow] = s.Flows[flow].renamed(names)
		}
	}
	s.renameInFunctions(&u, names)
	s.renameInRemnants(&u, names)
	return u
}

// renameInFunctions renames the servers in `only` and `avoid` too, in case the rest of the file is then refused.
func (s *State) renameInFunctions(u *Update, names map[string]string) {
	names = maps.Clone(names)
	for _, server := range s.Servers { // a word that is also a type or a group goes on selecting those servers
		delete(names, server.Type)
		delete(names, server.Group)
	}
	functions := slices.Clone(s.Functions)
	for i := range functions {
		functions[i].Only, functions[i].Avoid = renamed(functions[i].Only, names), renamed(functions[i].Avoid, names)
	}
	if !Alike(functions, s.Functions) {
		u.Functions = Some(functions)
	}
}

func (s *State) renameInRemnants(u *Update, names map[string]string) {
	u.Remnants = map[uint32]*Remnant{}
	for path, remnant := range s.Remnants {
		changed := &Remnant{Flow: remnant.Flow, Holders: renamed(remnant.Holders, names), Generation: remnant.Generation}
		for _, form := range remnant.Forms {
			changed.Forms = append(changed.Forms, form.renamed(names))
		}
		if !Alike(changed, remnant) {
			u.Remnants[path] = changed
		}
	}
}

func (f *Flow) renamed(names map[string]string) *Flow {
	changed := &Flow{Live: f.Live.renamed(names), Change: f.Change}
	for _, pending := range f.Pending {
		changed.Pending = append(changed.Pending, Pending{Wave: pending.Wave, Chain: pending.Chain.renamed(names)})
	}
	return changed
}

func (c *Chain) renamed(names map[string]string) *Chain {
	if c == nil {
		return nil
	}
	changed := *c
	changed.Ingress, changed.Flow.Ingress = renamed(c.Ingress, names), renamed(c.Flow.Ingress, names)
	changed.FormerIngress, changed.ReplyIngress = renamed(c.FormerIngress, names), renamed(c.ReplyIngress, names)
	changed.ReplyEgress = cmp.Or(names[c.ReplyEgress], c.ReplyEgress)
	changed.Flow.Egress.Server = cmp.Or(names[c.Flow.Egress.Server], c.Flow.Egress.Server)
	changed.VNFs = slices.Clone(c.VNFs)
	for i, vnf := range c.VNFs {
		changed.VNFs[i].Server = cmp.Or(names[vnf.Server], vnf.Server)
	}
	return &changed
}

func renamed(servers []string, names map[string]string) []string {
	servers = slices.Clone(servers)
	for i, server := range servers {
		servers[i] = cmp.Or(names[server], server)
	}
	return servers
}
