package stream

import (
	"fmt"
	"sort"
	"sync"
	"time"

	"mvdp/internal/trail"
)

const (
	// keepFor is how long a program may keep a packet that it has read, before that counts as dropped.
	keepFor = time.Second
	// remembered is more packets than the pipes and buffers to and from a program can hold.
	remembered = 1 << 14
	// mostMade is how many packets a program may write for each that it is given. The bound keeps it from flooding steering.
	mostMade = 64
)

// pending remembers the packets that a program has been given. A pcap record has no room for their trails,
// so each gets a timestamp of its own, by which it is known again. Steering must also be told of each packet
// that will not come back, or a VNF that filters would never be seen to be empty.
type pending struct {
	mu      sync.Mutex
	packets [remembered]given
	// Packets are counted from the start. Those before settled have come back, or count as dropped.
	added, settled int
	// dropped has yet to be reported to steering.
	dropped int
	// credit is how many more packets the program may write.
	credit int
}

type given struct {
	micros int64
	// offset is where its record starts in the program's input.
	offset int64
	trail  trail.Trail
}

func (p *pending) at(n int) *given { return &p.packets[n%remembered] }

// add returns the packet's timestamp: now, or just after the last one.
func (p *pending) add(now time.Time, passed trail.Trail, offset int64) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	micros := now.UnixMicro()
	if p.added > 0 {
		micros = max(micros, p.at(p.added-1).micros+1)
	}
	p.settle(p.added + 1 - remembered)
	*p.at(p.added) = given{micros, offset, passed}
	p.added++
	p.credit = min(p.credit+mostMade, mostMade*remembered)
	return time.UnixMicro(micros)
}

// take returns the trail of a packet that the program has written. The packets that this one has overtaken count
// as dropped. One with a timestamp of the program's own making stands for the oldest that has not come back.
func (p *pending) take(stamp time.Time) (trail.Trail, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.credit--; p.credit < 0 {
		return trail.Trail{}, fmt.Errorf("it holds more than %d packets for each that the program was given", mostMade)
	}
	micros, n := stamp.UnixMicro(), min(p.settled, p.added-1)
	if p.at(n).micros != micros {
		oldest := max(p.added-remembered, 0)
		found := oldest + sort.Search(p.added-oldest, func(i int) bool { return p.at(oldest+i).micros >= micros })
		if found < p.added && p.at(found).micros == micros {
			n = found
		}
	}
	p.settle(n)
	p.settled = max(p.settled, n+1)
	return p.at(n).trail, nil
}

// dropBefore gives up on the packets that start before an offset of the program's input.
func (p *pending) dropBefore(offset int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.settled < p.added && p.at(p.settled).offset < offset {
		p.settle(p.settled + 1)
	}
}

// settle counts as dropped the packets before the nth that have not come back.
func (p *pending) settle(n int) {
	if n > p.settled {
		p.dropped, p.settled = p.dropped+n-p.settled, n
	}
}

func (p *pending) takeDropped() (count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	count, p.dropped = p.dropped, 0
	return count
}
