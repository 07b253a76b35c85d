package plan

import "mvdp/controller/placement"

// loadTolerance is wider than placement's own, so that a placement that fits there always fits here.
const loadTolerance = 1e-9

// occupant is a VNF with what it uses of the file's resources.
type occupant struct {
	VNF
	demand []float64
}

// room tracks what the servers hold while a change is played through.
type room struct {
	*model
	loads [][]float64
	seats []*seats
}

func newRoom(m *model) *room {
	r := &room{model: m, loads: make([][]float64, len(m.servers)), seats: make([]*seats, len(m.servers))}
	for i, server := range m.servers {
		r.loads[i], r.seats[i] = make([]float64, m.declared), newSeats(server)
	}
	return r
}

// hold counts a VNF that runs. One on a server that has left the file is in nobody's way.
func (r *room) hold(o *occupant) {
	if server := r.serverOf(&o.VNF); server != placement.Unplaced {
		r.seats[server].hold(&o.VNF)
		r.shift(server, o.demand, +1)
	}
}

func (r *room) release(o *occupant) {
	if server := r.serverOf(&o.VNF); server != placement.Unplaced {
		r.seats[server].release(&o.VNF)
		r.shift(server, o.demand, -1)
	}
}

// admit gives a VNF its service ID and cores, if its server has room for it now.
func (r *room) admit(vnf *VNF, server int, demand []float64) bool {
	for k, load := range r.loads[server] {
		if demand[k] > 0 && load+demand[k] > r.problem.Servers[server].Capacity[k]*(1+loadTolerance) {
			return false
		}
	}
	if !r.seats[server].take(vnf, int(r.amountOfCores(demand))) {
		return false
	}
	r.shift(server, demand, +1)
	return true
}

// squeeze admits a VNF to a server that may be overbooked, by handing out its cores and IDs a second time.
func (r *room) squeeze(vnf *VNF, server int, demand []float64) {
	cores := int(r.amountOfCores(demand))
	if !r.seats[server].take(vnf, cores) {
		r.seats[server] = newSeats(r.servers[server])
		r.seats[server].take(vnf, cores)
	}
}

func (r *room) shift(server int, demand []float64, sign float64) {
	for k := range r.loads[server] {
		r.loads[server][k] += sign * demand[k]
	}
}
