// Package mgrlog reads the statistics that OpenNetVM's manager prints with "-v 3".
//
// Once a second it prints a block of CSV: a row for each port, then one for each
// running NF. Nothing marks a block's end, and other messages come in between.
package mgrlog

import (
	"maps"
	"strconv"
	"strings"
	"time"
)

// Statistics holds the manager's latest counters for its ports, by number, and its NFs, by service ID.
type Statistics struct {
	Ports map[int]Port
	NFs   map[int]NF
	// Missing are the ports that it was asked for and did not find. It says so once, at its start.
	Missing []int
}

// Port counts a port's packets.
type Port struct {
	Received, Sent uint64
}

// NF counts an NF's packets. Queued were received and are neither sent nor dropped yet.
type NF struct {
	Received, Sent, Dropped, Queued uint64
}

// The columns of a port's row, after the time.
const (
	portID = iota
	portRX
	_ // rx_pps
	portTX
	_ // tx_pps
	portColumns
)

// The columns of an NF's row, after the time and the tag.
const (
	_ = iota // instance_id
	nfService
	_ // core
	nfParent
	nfState
	_ // children
	nfRX
	nfTX
	_ // rx_pps
	_ // tx_pps
	nfRXDrop
	nfTXDrop
	_ // rx_drop_rate
	_ // tx_drop_rate
	_ // act_out
	_ // act_tonf
	nfActDrop
	_ // act_next
	_ // act_buffer
	nfReturned
	_ // num_wakeups
	_ // wakeup_rate
	nfColumns
)

// startBanner is among a manager's first lines. The rows before it are an earlier manager's.
const startBanner = "EAL: Detected"

// missingPort is followed by the port's number. The manager then runs on without it.
const missingPort = "WARNING: requested port "

// parser keeps the last two blocks, since the last may be only half written.
type parser struct {
	ports             map[int]Port
	previous, current map[int]NF
	// lastPort is the port of the row before, or -1 if that was not a port's row.
	lastPort int
	blocks   int
	missing  []int
}

// parse reads the end of a log. It is complete if it held a whole block, so that no NF can be missing.
func parse(text string) (statistics Statistics, complete bool) {
	p := newParser()
	for line := range strings.Lines(text) {
		// A writer that does not append leaves a hole where its log was truncated.
		if line, whole := strings.CutSuffix(strings.TrimLeft(line, "\x00"), "\n"); !whole {
			break
		} else if strings.HasPrefix(line, startBanner) {
			p = newParser()
		} else if rest, warned := strings.CutPrefix(line, missingPort); warned {
			number, _, _ := strings.Cut(rest, " ")
			if id, err := strconv.Atoi(number); err == nil {
				p.missing = append(p.missing, id)
			}
		} else {
			p.row(strings.Split(strings.TrimSuffix(line, "\r"), ","))
		}
	}
	maps.Copy(p.previous, p.current)
	return Statistics{Ports: p.ports, NFs: p.previous, Missing: p.missing}, p.blocks >= 2
}

func newParser() *parser {
	return &parser{ports: map[int]Port{}, previous: map[int]NF{}, current: map[int]NF{}, lastPort: -1}
}

func (p *parser) row(fields []string) {
	if _, err := time.Parse(time.DateTime, fields[0]); err != nil {
		return
	}
	if len(fields) == 1+portColumns {
		p.portRow(fields[1:])
	} else if len(fields) >= 2+nfColumns {
		// Counted from the end, since a tag may hold commas.
		p.nfRow(fields[len(fields)-nfColumns:])
	}
}

func (p *parser) portRow(fields []string) {
	n, ok := numbers(fields)
	if !ok || n[portID] > maxID {
		return
	}
	id := int(n[portID])
	if p.lastPort < 0 || id <= p.lastPort {
		p.previous, p.current = p.current, map[int]NF{}
		p.blocks++
	}
	p.lastPort = id
	p.ports[id] = Port{Received: n[portRX], Sent: n[portTX]}
}

func (p *parser) nfRow(fields []string) {
	fields[nfState] = "0" // the one column that is a letter
	n, ok := numbers(fields)
	if !ok || n[nfService] > maxID {
		return
	}
	p.lastPort = -1
	if n[nfParent] != 0 {
		return // a thread that an NF has spawned, not a process
	}
	sent, lost := n[nfTX]+n[nfReturned], n[nfTXDrop]+n[nfActDrop]
	p.current[int(n[nfService])] = NF{
		Received: n[nfRX], Sent: sent, Dropped: n[nfRXDrop] + lost,
		Queued: n[nfRX] - min(n[nfRX], sent+lost),
	}
}

// maxID is the largest value of the manager's 16-bit IDs.
const maxID = 1<<16 - 1

func numbers(fields []string) ([]uint64, bool) {
	values := make([]uint64, len(fields))
	for i, field := range fields {
		var err error
		if values[i], err = strconv.ParseUint(field, 10, 64); err != nil {
			return nil, false
		}
	}
	return values, true
}
