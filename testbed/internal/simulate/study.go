package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"mvdp/controller/spec"
	"mvdp/internal/quantity"
	"mvdp/internal/suggest"
)

// A study varies one thing. Figures share the runs of their studies.
type study string

const (
	byFlows    study = "flows"
	bySwitches study = "switches"
	byLength   study = "length"
	bySmall    study = "small"
	byA        study = "a"
	byExponent study = "exponent"
	byEpoch    study = "churn"
	byNetwork  study = "network"
)

var studies = []study{byFlows, bySwitches, byLength, bySmall, byA, byExponent, byEpoch, byNetwork}

// A point is one value of a study. Churn has a single one, since its epochs follow from each other.
type point struct {
	Study study   `json:"study"`
	X     float64 `json:"x"`
}

// A job is one seeded run of every scheme at a point. Runs count from 1.
type job struct {
	point
	Run int `json:"run"`
}

func (s *Settings) values(of study) []float64 {
	switch of {
	case byFlows:
		return asFloats(s.ByFlows.Flows)
	case bySwitches:
		return asFloats(s.BySwitches.AccessSwitches)
	case byLength:
		return asFloats(s.ByLength.Lengths)
	case bySmall:
		return asFloats(s.Small.Flows)
	case byA:
		return s.Overbooking.A
	case byExponent:
		return s.Overbooking.PriceExponents
	case byNetwork:
		return asFloats(s.Network.Flows)
	default:
		return []float64{float64(s.Churn.Epochs)}
	}
}

func asFloats(values []int) []float64 {
	converted := make([]float64, len(values))
	for i, value := range values {
		converted[i] = float64(value)
	}
	return converted
}

func (s *Settings) points(of []study) []point {
	var points []point
	for _, study := range of {
		for _, x := range s.values(study) {
			points = append(points, point{study, x})
		}
	}
	return points
}

func (s *Settings) mostFlows() int { return slices.Max(s.ByFlows.Flows) }

func (s *Settings) scenario(at point, run int) scenario {
	sc := scenario{Settings: s, run: run, switches: s.Topology.AccessSwitches, size: s.mostFlows(), chain: s.Flows.Chain, priceExponent: 1}
	switch x := int(at.X); at.Study {
	case byFlows:
		sc.size = x
	case bySwitches:
		sc.switches, sc.size, sc.chain = x, x*s.BySwitches.FlowsPerSwitch, span[int]{s.BySwitches.Chain, s.BySwitches.Chain}
	case byLength:
		sc.size, sc.chain = s.ByLength.Flows, span[int]{x, x}
	case bySmall:
		sc.switches, sc.size = s.Small.AccessSwitches, x
	case byExponent:
		sc.priceExponent = at.X
	case byEpoch:
		sc.switches, sc.size, sc.epochs = s.Churn.AccessSwitches, s.Churn.Flows, x
	case byNetwork:
		sc.switches, sc.size, sc.wired = s.Network.AccessSwitches, x, true
	}
	return sc
}

func schemesOf(of study) []scheme {
	switch of {
	case bySmall:
		return []scheme{offlinePublished, opt}
	case byA, byExponent:
		return []scheme{greedy, onlinePublished}
	case byEpoch:
		return policies
	case byNetwork:
		return slices.Concat(withoutNetwork, withNetwork)
	default:
		return schemes
	}
}

// optWork is about how many VNFs the other schemes place in the time of Opt's usual work.
const optWork = 3e6

// networkWork is about how many times as long a scheme takes with the network as without.
const networkWork = 10

// work is a job's rough share of the time, for telling how much is left.
func (s *Settings) work(j job) float64 {
	sc := s.scenario(j.point, j.Run)
	vnfs := float64(sc.size*(sc.chain.From+sc.chain.To)) / 2
	switch j.Study {
	case byEpoch:
		return vnfs * (j.X + 1) * float64(len(policies))
	case bySmall:
		return s.OptEffort * optWork
	case byNetwork:
		return vnfs * float64(len(withoutNetwork)+networkWork*len(withNetwork))
	default:
		return vnfs * float64(len(schemesOf(j.Study)))
	}
}

func (s *Settings) execute(ctx context.Context, j job) ([]outcome, error) {
	sc := s.scenario(j.point, j.Run)
	if j.Study == byEpoch {
		return runChurn(ctx, sc)
	}
	if j.Study == byNetwork {
		return runNetwork(ctx, sc)
	}
	problem := inThePapersModel(spec.NewModel(sc.deployment()).Problem())
	t := trial{scenario: sc, problem: problem, actual: problem}
	if j.Study == byA {
		t.a = j.X
	}
	return t.measureAll(ctx, schemesOf(j.Study))
}

func (t *trial) measureAll(ctx context.Context, of []scheme) ([]outcome, error) {
	var outcomes []outcome
	for _, scheme := range of {
		o, err := t.measure(ctx, scheme)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", scheme.label, err)
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}

// Scenario returns the workload of one run of a point, which is written as in
// flows=5000. For churn the value is an epoch, and the flows are those offered in it.
func (s *Settings) Scenario(name string, run int) (*spec.Deployment, error) {
	at, err := s.parsePoint(name)
	if err != nil {
		return nil, err
	}
	sc := s.scenario(at, run)
	if err := sc.checkSize(); err != nil {
		return nil, err
	}
	if at.Study != byEpoch {
		return sc.deployment(), nil
	}
	d, epochs := sc.drawChurn()
	var present []spec.Flow
	for _, f := range epochs[len(epochs)-1].present {
		present = append(present, d.Flows[f])
	}
	d.Flows = present
	return d, nil
}

func (s *Settings) parsePoint(name string) (point, error) {
	word, value, found := strings.Cut(strings.ToLower(name), "=")
	if names := suggest.Words(studies); !found || !slices.Contains(names, word) {
		return point{}, fmt.Errorf("%q is not a scenario: write STUDY=VALUE, with one of %s%s", name, strings.Join(names, ", "), suggest.Hint(word, names))
	}
	x, err := quantity.ParseNumber(value)
	if err != nil {
		return point{}, fmt.Errorf("scenario %s: %w", word, err)
	}
	at, least, most, whole := point{study(word), x}, 1.0, float64(maxVNFs), true
	switch at.Study {
	case byLength:
		most = maxChain
	case byA:
		least, most, whole = 0, quantity.Largest, false
	case byExponent:
		least, most, whole = 0, maxExponent, false
	case byEpoch:
		least, most = 0, float64(s.Churn.Epochs)
	}
	if x < least || x > most || whole && x != math.Trunc(x) {
		kind := map[bool]string{true: "a whole number", false: "a number"}[whole]
		return point{}, fmt.Errorf("scenario %s takes %s from %s to %s", word, kind, plain(least), plain(most))
	}
	return at, nil
}

func plain(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
