package simulation

import (
	"container/heap"
	"time"
)

// epoch is when every run begins.
var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// clock is virtual time. Events happen one after another, and those of one moment in the order in which they were planned.
type clock struct {
	elapsed time.Duration
	planned uint64
	events  events
}

type event struct {
	at    time.Duration
	order uint64
	do    func()
}

func (c *clock) Now() time.Time { return epoch.Add(c.elapsed) }

func (c *clock) after(d time.Duration, do func()) {
	c.planned++
	heap.Push(&c.events, &event{c.elapsed + max(0, d), c.planned, do})
}

// tick moves on to the next event, and lets it happen.
func (c *clock) tick() {
	next := heap.Pop(&c.events).(*event)
	c.elapsed = next.at
	next.do()
}

// events is a heap.Interface.
type events []*event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(*event)) }

func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].order < e[j].order
}

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}
