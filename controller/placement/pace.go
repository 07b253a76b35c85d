package placement

// A Pace tells a caller that rebalances a little in every epoch when to leave that out.
//
// Priced keeps cheap room free for the flows that it expects, and moves for gain give that room away. If the load grows
// by more VNFs in an epoch than may be moved in one, later moves cannot win it back, and the placement ends dearer than
// with no moves at all. The zero value is ready for the first epoch.
type Pace struct {
	known bool
	vnfs  int
	// growth is in VNFs for each epoch. It follows a rise at once, and then halves in each epoch.
	growth int
}

// Allows is called once in each epoch, with the number of VNFs that a Placer has admitted and that are still present.
// It reports whether so many moves for gain keep up with their growth.
func (p *Pace) Allows(vnfs, maxMoves int) bool {
	if p.known {
		p.growth = max(vnfs-p.vnfs, p.growth/2)
	}
	p.known, p.vnfs = true, vnfs
	return p.growth <= maxMoves
}
