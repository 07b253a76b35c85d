package search

// awayShare is what a VNF is charged for being away from home, as a share of the typical worth.
const awayShare = 0.05

// Near returns a guide whose exchanges keep each VNF on its server in home, unless moving it clearly pays.
func (g *Guide) Near(home []int) *Guide {
	near := *g
	near.home = home
	return &near
}

// awayCost returns what a move adds to the charges for being away from home.
func (s *searcher) awayCost(v, to int) float64 {
	if s.home == nil {
		return 0
	}
	switch home := s.home[s.VNFs[v].Index]; home {
	case s.Hosts[s.VNFs[v].Host].Index:
		return awayShare * s.typicalWorth
	case s.Hosts[to].Index:
		return -awayShare * s.typicalWorth
	}
	return 0
}
