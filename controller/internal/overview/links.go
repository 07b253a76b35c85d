package overview

import (
	"cmp"
	"slices"

	"mvdp/controller/internal/service"
)

// selectLinks returns the uplinks that a request is about, the fullest first.
func (s *snapshot) selectLinks(request Request) []service.LinkLoad {
	var ends []string
	if at := slices.IndexFunc(s.flows, func(flow Flow) bool { return flow.Name == request.Flow }); at >= 0 && s.flows[at].Way != nil {
		ends = slices.Concat(s.flows[at].Way.Servers...)
	} else if request.Server != "" {
		ends = []string{request.Server}
	}
	// Every way begins and ends at the root, so a flow crosses exactly the uplinks above its servers.
	above := map[string]bool{}
	for _, name := range ends {
		for link := s.uplinks[name]; link != nil && !above[link.Name]; link = s.uplinks[link.To] {
			above[link.Name] = true
		}
	}
	links := filter(s.status.Links, func(link service.LinkLoad) bool {
		return above[link.Name] || len(ends) == 0 && request.finds(link.Name)
	})
	slices.SortStableFunc(links, func(a, b service.LinkLoad) int {
		return cmp.Or(cmp.Compare(b.Load, a.Load), cmp.Compare(max(b.Up, b.Down), max(a.Up, a.Down)))
	})
	return links
}

func (s *snapshot) collectLinks(out emitter) {
	speed := out.gauge("link_speed_bits_per_second", "The speed of a server's or a switch's uplink, in each direction.", "link")
	declared := out.gauge("link_declared_bits_per_second", "What the flows' declared rates take of an uplink, on the wire.", "link", "direction")
	for _, link := range s.status.Links {
		if link.Speed > 0 {
			speed(link.Speed, link.Name)
		}
		declared(link.Up, link.Name, "up")
		declared(link.Down, link.Name, "down")
	}
}
