package pktgen

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// mark starts each of the script's lines, among all else that Pktgen prints.
const mark = "mvdp-pktgen"

const (
	longestLine = 1 << 20
	keptLines   = 8
)

var (
	terminalControls = regexp.MustCompile(`\x1b(\[[0-9;?]*[A-Za-z]|[0-9A-Za-z])|[\x00-\x1f\x7f]`)
	// stackFrame matches what Pktgen and DPDK print after the reason for a panic, which ends in an address in brackets.
	stackFrame = regexp.MustCompile(`\[(0x)?[0-9a-f]{6,}\]+$`)
)

// reports picks the script's lines out of Pktgen's output.
type reports struct {
	lines *bufio.Scanner
	// last holds Pktgen's own last lines.
	last []string
}

func newReports(output io.Reader) *reports {
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, longestLine)
	return &reports{lines: lines}
}

// next returns the first word of the script's next line, and the rest. A line that reports a failure is an error.
func (r *reports) next() (word, rest string, err error) {
	for r.lines.Scan() {
		line := strings.TrimSpace(terminalControls.ReplaceAllString(r.lines.Text(), ""))
		if _, report, ours := strings.Cut(line, mark+" "); ours {
			if word, rest, _ = strings.Cut(report, " "); word == "failed" {
				return "", "", fmt.Errorf("the script stopped: %s", rest)
			}
			return word, rest, nil
		}
		if strings.Contains(line, "Lua is not enabled") || strings.Contains(line, "not set for Lua") {
			return "", "", errors.New("this Pktgen was built without Lua: build it with -Denable_lua=true")
		}
		if line != "" && !stackFrame.MatchString(line) {
			r.last = append(r.last[max(0, len(r.last)-keptLines+1):], line)
		}
	}
	return "", "", cmp.Or(r.lines.Err(), io.EOF)
}

// endedEarly quotes Pktgen's last lines, which hold the cause.
func (r *reports) endedEarly(before string) error {
	return errors.New(strings.Join(append([]string{"the output ends before " + before}, r.last...), "\n  "))
}
