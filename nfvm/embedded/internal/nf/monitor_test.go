package nf

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"
)

func frameOf(protocol, transport string) []byte {
	frame, _ := hex.DecodeString("020000000002020000000001" + "0800" + "450000280000000040" + protocol + "0000c6120001c6130001" + transport)
	return frame
}

var (
	udpFrame = frameOf("11", "03e807d000140000"+strings.Repeat("00", 12))
	tcpFrame = frameOf("06", "03e80050"+"0000000000000000"+"5002ffff00000000")
)

func TestMonitorCountsEachFlow(t *testing.T) {
	m, _ := newMonitor(2)
	for _, frame := range [][]byte{udpFrame, tcpFrame, udpFrame, udpFrame[:20]} {
		m.handle(frame)
	}
	var log strings.Builder
	start := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	m.tick(start, false, &log)
	m.tick(start.Add(time.Hour), false, &log) // nothing new
	const want = `2026-01-02T03:04:05Z packets=4 bytes=182 flows=2 other_packets=1
  UDP 198.18.0.1:1000 > 198.19.0.1:2000 packets=2 bytes=108
  TCP 198.18.0.1:1000 > 198.19.0.1:80 packets=1 bytes=54
`
	if log.String() != want {
		t.Fatalf("got\n%swant\n%s", &log, want)
	}
}

func TestMonitorIsBounded(t *testing.T) {
	m, _ := newMonitor(2)
	frame := append([]byte{}, udpFrame...)
	for i := range maxFlows + 7 {
		frame[27], frame[28], frame[29] = byte(i>>16), byte(i>>8), byte(i)
		m.handle(frame)
	}
	if lines := strings.Count(m.report(time.Now()), "\n"); len(m.flows) != maxFlows || m.other.packets != 7 || lines != 1+printedFlows {
		t.Fatalf("%d flows, %d other packets, %d lines", len(m.flows), m.other.packets, lines)
	}
}
