package table2

import (
	"context"
	"fmt"
	"slices"
	"time"

	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

const (
	// fairShare is the part of its flow's packets below which a position of a chain is starved.
	fairShare = 0.95
	// fewPackets is how far a count may be from its share only because packets are whole, and sent in turns.
	fewPackets = 5
	// samplePoll is how often the servers are asked whether they have taken another sample.
	samplePoll = 100 * time.Millisecond
)

// step is one position of a flow's chain, with all of its replicas.
type step struct {
	flow     string
	position int
}

// vnf is one process. Its count starts at 0, so another PID is another vnf.
type vnf struct {
	server string
	pid    int
	step
}

// vnfCounts holds the packets that each VNF has received since it started.
type vnfCounts map[vnf]uint64

// since gives the packets that each step has received since an earlier reading.
func (c vnfCounts) since(before vnfCounts) map[step]uint64 {
	received := map[step]uint64{}
	for v, count := range c {
		received[v.step] += count - min(count, before[v])
	}
	return received
}

// settledCounts waits for each server's next sample, which holds every packet that was sent before the call.
func (e *Experiment) settledCounts(ctx context.Context) (vnfCounts, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, readWithin, fmt.Errorf("a server took no sample in %v", readWithin))
	defer cancel()
	first := map[string]time.Time{}
	isStale := func(server deploy.Readings) bool {
		if len(server.Samples) == 0 {
			return true
		}
		newest := server.Samples[len(server.Samples)-1].Time
		if _, seen := first[server.Name]; !seen {
			first[server.Name] = newest
		}
		return newest.Equal(first[server.Name])
	}
	for pause := time.Duration(0); ; pause = samplePoll {
		top, err := e.top(ctx)
		if err != nil {
			return nil, err
		}
		if fresh := slices.DeleteFunc(slices.Clone(top.Servers), isStale); len(fresh) == len(top.Servers) {
			return countsOf(top.Servers), nil
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// countsOf leaves out a VNF whose packets are not counted.
func countsOf(servers []deploy.Readings) vnfCounts {
	counts := vnfCounts{}
	for _, server := range servers {
		for _, reading := range server.Samples[len(server.Samples)-1].VNFs {
			if reading.Traffic != nil {
				counts[vnf{server.Name, reading.PID, step{reading.Flow, reading.Position}}] = reading.Traffic.Received
			}
		}
	}
	return counts
}

// starvedFlows names the flows of which a step received less than the flow's share of what was sent. A sender
// that only counts frames cannot tell that. A step that received nothing is an error, since its VNFs were idle.
func starvedFlows(flows []traffic.Flow, sent uint64, received map[step]uint64) (starved []string, err error) {
	for i, share := range traffic.Shares(flows) {
		name, due := flows[i].Name, share*float64(sent)
		short := false
		for position := range flows[i].Steps {
			count, counted := received[step{name, position}]
			if counted && count == 0 && due > fewPackets {
				return nil, fmt.Errorf("VNF %d of flow %q received none of the flow's %.0f packets: the run failed, so there is no table", position+1, name, due)
			}
			short = short || counted && float64(count) < fairShare*due-fewPackets
		}
		if short {
			starved = append(starved, name)
		}
	}
	return starved, nil
}
