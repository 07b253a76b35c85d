package command

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

// listedVNFs is how many of a server's VNFs the table names.
const listedVNFs = 16

// solution is what solve prints. Its figures are in the file's own sense: profits, with --maximize.
type solution struct {
	Algorithm placement.Algorithm `json:"algorithm"`
	Maximize  bool                `json:"maximize"`
	Cost      float64             `json:"cost"`
	// The optimum lies between the bounds. An overbooked placement's cost is neither.
	LowerBound *float64 `json:"lower_bound,omitempty"`
	UpperBound *float64 `json:"upper_bound,omitempty"`
	// Gap is the distance between the bounds, as a share of the proved one, or of the cost where that is 0.
	Gap         *float64 `json:"gap,omitempty"`
	Optimal     bool     `json:"optimal"`
	Interrupted bool     `json:"interrupted"`
	PeakLoad    float64  `json:"peak_load"`
	Repaired    int      `json:"repaired"`
	Iterations  int      `json:"iterations"`
	Assignment  []int    `json:"assignment"`
}

// newSolution takes the problem as it was solved, with any profits negated.
func newSolution(p *placement.Problem, r *placement.Result, maximize bool) *solution {
	s := &solution{
		Algorithm: r.Algorithm, Maximize: maximize, Cost: r.Cost, LowerBound: &r.LowerBound,
		Optimal: r.Optimal, Interrupted: r.Interrupted, PeakLoad: min(r.PeakLoad, math.MaxFloat64),
		Repaired: r.Repaired, Iterations: r.Iterations, Assignment: append([]int{}, r.Assignment...),
	}
	if math.IsInf(r.LowerBound, 0) {
		s.LowerBound = nil
	} else if len(placement.Evaluate(p, r.Assignment).Violations) == 0 {
		s.UpperBound, s.Gap = &r.Cost, new(0.0)
		if r.Cost > r.LowerBound {
			*s.Gap = (r.Cost - r.LowerBound) / math.Abs(cmp.Or(r.LowerBound, r.Cost))
		}
	}
	if maximize {
		s.Cost, s.LowerBound, s.UpperBound = *negated(&s.Cost), negated(s.UpperBound), negated(s.LowerBound)
	}
	return s
}

// negated subtracts from zero, which never gives −0.
func negated(value *float64) *float64 {
	if value == nil {
		return nil
	}
	return new(0 - *value)
}

func (s *solution) write(out io.Writer, servers int) error {
	held := make([][]string, servers)
	for vnf, server := range s.Assignment {
		held[server] = append(held[server], strconv.Itoa(vnf))
	}
	table := cli.NewTable(">SERVER", ">COUNT", "VNFS")
	for server, vnfs := range held {
		list := strings.Join(vnfs[:min(len(vnfs), listedVNFs)], " ")
		if len(vnfs) > listedVNFs {
			list += " ... (-o json lists all)"
		}
		table.Row(server, len(vnfs), list)
	}
	if err := table.Write(out); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\n%s\n", s.summary())
	return err
}

func (s *solution) summary() string {
	total, side, bound := "Cost", "lower", s.LowerBound
	if s.Maximize {
		total, side, bound = "Profit", "upper", s.UpperBound
	}
	text := fmt.Sprintf("%s %.10g", total, s.Cost)
	if bound != nil {
		text += fmt.Sprintf(", %s bound %.10g", side, *bound)
	}
	switch {
	case s.Gap == nil:
		text += fmt.Sprintf(": overbooked, with a peak load of %.4g%%.", 100*s.PeakLoad)
	case s.Optimal:
		text += ", gap 0%: proved optimal."
	default:
		text += fmt.Sprintf(", gap %.3g%%: not proved optimal.", 100**s.Gap)
	}
	if s.Repaired > 0 && s.Algorithm == placement.Offline {
		text += fmt.Sprintf("\nVNFs moved after rounding, to make it fit: %d.", s.Repaired)
	}
	if s.Interrupted {
		text += "\nInterrupted: this is the best placement found so far."
	}
	return text
}
