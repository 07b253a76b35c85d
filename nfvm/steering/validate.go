package steering

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"mvdp/internal/classify"
)

// Validate returns the first thing that is wrong with a table on any platform.
// A platform checks the form of remote addresses itself.
func (t Table) Validate() error {
	if t.Carriage != CarriageNSH && t.Carriage != CarriageMAC {
		return fmt.Errorf("the carriage %q is not known", t.Carriage)
	}
	return cmp.Or(t.validateClassifiers(), t.validateRoutes(), t.validateLabels(), t.validateEntries())
}

func (t Table) validateClassifiers() error {
	rules, paths := map[int32][]classify.Rule{}, map[int32][]uint32{}
	for _, c := range t.Classifiers {
		if err := errors.Join(c.Hop().validate(), c.Match.Validate()); err != nil {
			return fmt.Errorf("the classifier of path %d: %w", c.Path, err)
		}
		rules[c.Priority], paths[c.Priority] = append(rules[c.Priority], c.Match.rule()), append(paths[c.Priority], c.Path)
	}
	for _, priority := range slices.Sorted(maps.Keys(rules)) {
		if a, b, found := classify.Overlap(rules[priority]); found {
			return fmt.Errorf("the classifiers of paths %d and %d match the same packets", paths[priority][a], paths[priority][b])
		}
	}
	return nil
}

func (t Table) validateRoutes() error {
	services := map[int]bool{}
	for _, service := range t.Services {
		if err := service.validate(); err != nil {
			return fmt.Errorf("service %d: %w", service.ID, err)
		}
		if service.Reply {
			return fmt.Errorf("service %d cannot be for replies alone", service.ID)
		}
		if service.ID <= ServiceID || services[service.ID] {
			return fmt.Errorf("service ID %d is reserved or listed twice", service.ID)
		}
		services[service.ID] = true
	}
	routed := make(map[Route]bool, len(t.Routes))
	for _, route := range t.Routes {
		err := errors.Join(route.validate(), route.validateTarget(services))
		key := Route{Hop: route.Hop, Replica: route.Replica}
		if routed[key] {
			err = errors.New("it is listed twice")
		} else if route.Replica < 0 || route.Replica > MaxReplica {
			err = fmt.Errorf("replicas run from 0 to %d", MaxReplica)
		}
		if err != nil {
			return fmt.Errorf("the route for position %d of path %d: %w", route.Position, route.Path, err)
		}
		routed[key] = true
	}
	return nil
}

// validateLabels refuses replies that NSH could not tell from another path of the table.
func (t Table) validateLabels() error {
	taken := map[uint32]bool{}
	for _, route := range t.Routes {
		if route.Reply {
			taken[route.Path^replyBit] = true
		}
	}
	if taken[0] {
		return fmt.Errorf("path %d cannot have replies", replyBit)
	}
	for _, route := range t.Routes {
		if taken[route.Path] {
			return fmt.Errorf("path %d has the identifier of the replies of path %d", route.Path, route.Path^replyBit)
		}
	}
	return nil
}

func (t Table) validateEntries() error {
	macs, ips := map[MAC]bool{}, map[netip.Addr]bool{}
	for _, entry := range t.Entries {
		if entry.MAC == (MAC{}) || entry.MAC[0]&1 != 0 || macs[entry.MAC] {
			return fmt.Errorf("the entry %s is not a unicast address, or is listed twice", entry.MAC)
		}
		macs[entry.MAC] = true
		for _, ip := range entry.IPs {
			if !ip.IsValid() || ip.IsUnspecified() || ip.IsMulticast() || ip.Is4In6() || ip.Zone() != "" {
				return fmt.Errorf("the entry %s: %s is not the address of one host", entry.MAC, ip)
			}
			if !entry.Standby && ips[ip] {
				return fmt.Errorf("the entry address %s is listed twice", ip)
			}
			ips[ip] = ips[ip] || !entry.Standby
		}
	}
	return nil
}

func (h Hop) validate() error {
	if h.Path < 1 || h.Path > MaxPath || h.Position < 0 || h.Position > MaxChain {
		return fmt.Errorf("paths run from 1 to %d and positions from 0 to %d", MaxPath, MaxChain)
	}
	return nil
}

func (r Route) validateTarget(services map[int]bool) error {
	switch local, remote, exit := r.Local != 0, r.Remote != "", r.Exit != nil; {
	case local && !remote && !exit:
		if !services[r.Local] {
			return fmt.Errorf("service %d is not in the table", r.Local)
		}
		return nil
	case remote && !local && !exit:
		return nil
	case exit && !local && !remote:
		return r.Exit.Validate()
	}
	return errors.New("it needs exactly one of local, remote and exit")
}

// Validate returns what is wrong with an exit.
func (e Exit) Validate() error {
	if _, err := ParseMAC(e.MAC); e.MAC != "" && err != nil {
		return err
	}
	if e.Port < 0 || e.Port > math.MaxUint8 {
		return fmt.Errorf("%d is not a DPDK port", e.Port)
	}
	if e.Address.IsValid() && e.Address.Port() == 0 {
		return fmt.Errorf("the address %s needs a port", e.Address)
	}
	return nil
}
