package workload

import (
	"fmt"
	"math/rand/v2"

	"mvdp/controller/placement"
)

const (
	// A rack holds perShape servers of each shape, so that a chain can use several without leaving it.
	perShape = 2
	// rackFrameSize is that of every flow, and nshBytes what the default carriage adds to it.
	rackFrameSize, nshBytes = 512, 22
)

// Racks is a Cloud whose servers stand in racks of 16.
type Racks struct {
	Cloud
	Name string
	// HopCost is that of a server's uplink, and half that of a rack's.
	HopCost              float64
	ServerGbps, RackGbps float64
}

// Write draws the deployment and writes it to a folder.
func (w Racks) Write(dir string, seed uint64) (*Input, error) {
	c := w.draw(rand.New(rand.NewPCG(seed, 1)))
	shapes, racks := c.shapes, (c.shapes[0].count+perShape-1)/perShape
	c.shapes = nil
	for range racks {
		for _, s := range shapes {
			c.shapes = append(c.shapes, shape{perShape, s.price, s.capacity})
		}
	}
	in, file := c.state(dir, fmt.Sprintf("%s-%d", w.Name, w.Flows), 2)
	rackName := func(rack int) string { return fmt.Sprint("rack", rack) }
	p, network := in.Problem, &placement.Network{}
	for i, entry := range file["servers"] {
		rack := i / len(shapes)
		entry["uplink"] = object{"to": rackName(rack), "speed": fmt.Sprint(w.ServerGbps, "Gbps"), "cost": w.HopCost}
		for range perShape {
			network.Uplinks = append(network.Uplinks, placement.Uplink{To: len(p.Servers) + rack, Gbps: w.ServerGbps, Cost: w.HopCost})
		}
	}
	for rack := range racks {
		file["switches"] = append(file["switches"], object{"name": rackName(rack), "uplink": object{"speed": fmt.Sprint(w.RackGbps, "Gbps"), "cost": 2 * w.HopCost}})
		network.Uplinks = append(network.Uplinks, placement.Uplink{To: placement.Root, Gbps: w.RackGbps, Cost: 2 * w.HopCost})
	}
	for f, entry := range file["flows"] {
		entry["frame_size"] = rackFrameSize
		p.Flows[f].Traffic = &placement.Traffic{Gbps: c.flows[f].mbps / 1000, FrameSize: rackFrameSize, CarriageBytes: nshBytes}
	}
	p.Network = network
	return in, writeJSON(in.Path, file)
}
