package mip

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"mvdp/controller/internal/placementtest"
	"mvdp/controller/placement"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
)

// awkwardNames would each end a comment, a section or a line if they were written as they are.
var awkwardNames = []string{"a\nEnd\nENDATA", `\ x0_0 >= 1 "`, "日本 ../\r*", strings.Repeat("é", 2000)}

// drawModel has cores beside bytes, spread flows, forbidden pairs, zeros and a resource that one server lacks.
func drawModel(seed uint64) *Model {
	random := rand.New(rand.NewPCG(seed, 0))
	p := &placement.Problem{Resources: []string{"cores", awkwardNames[0], "unused"}}
	for i := range 4 {
		p.Servers = append(p.Servers, placement.Server{Price: 1 + 0.4*float64(random.IntN(4)), Capacity: []float64{float64(5 + i), float64(i * 4 << 30), 1}})
	}
	notLast := &placement.ServerSet{}
	for i := range 3 {
		notLast.Add(i)
	}
	for vnf := range 10 {
		kind := placement.Kind{Cost: []float64{float64(random.IntN(9))}, Demand: []float64{float64(1 + random.IntN(2)), float64(random.IntN(3) << 30), 0}}
		if vnf%4 == 0 {
			kind.Allowed = notLast
		}
		p.Kinds, p.VNFs = append(p.Kinds, kind), append(p.VNFs, vnf)
	}
	p.Flows = []placement.Flow{{Length: 3, Spread: true}, {First: 3, Length: 3}, {First: 6, Length: 3, Spread: true}, {First: 9, Length: 1, Spread: true}}
	return &Model{Problem: p, Reserve: 0.1 * float64(seed%2), Servers: awkwardNames, Flows: awkwardNames}
}

// solveExported returns the optimum by CBC and by GLPK of the model in one format.
func solveExported(t *testing.T, format string, write func(context.Context, io.Writer) error) []float64 {
	t.Helper()
	cbc, glpsol := testenv.Program(t, "cbc", "coinor-cbc"), testenv.Program(t, "glpsol", "glpk-utils")
	var text bytes.Buffer
	if err := write(t.Context(), &text); err != nil {
		t.Fatal(err)
	}
	model, solution := filepath.Join(t.TempDir(), "model."+format), filepath.Join(t.TempDir(), "solution")
	if err := os.WriteFile(model, text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	optimum := regexp.MustCompile(`(?:^Optimal - objective value|OPTIMAL\nObjective: +cost =) (\S+)`)
	var optima []float64
	for _, args := range [][]string{
		{cbc, model, "-solve", "-solution", solution},
		{glpsol, map[string]string{"lp": "--lp", "mps": "--freemps"}[format], model, "-o", solution},
	} {
		log, err := exec.CommandContext(t.Context(), args[0], args[1:]...).CombinedOutput()
		written, _ := os.ReadFile(solution)
		match := optimum.FindSubmatch(written)
		if err != nil || match == nil || os.Remove(solution) != nil {
			t.Fatalf("%v: %v\n%s\n%s", args, err, log, text.Bytes())
		}
		value, _ := strconv.ParseFloat(string(match[1]), 64)
		optima = append(optima, value)
	}
	return optima
}

func expectOptima(t *testing.T, m *Model, wantLP, wantMPS float64) {
	t.Helper()
	got := append(solveExported(t, "lp", m.WriteLP), solveExported(t, "mps", m.WriteMPS)...)
	for i, want := range []float64{wantLP, wantLP, wantMPS, wantMPS} {
		if math.Abs(got[i]-want) > 1e-6 {
			t.Fatalf("CBC and GLPK give %v on LP and %v on MPS; want %v and %v", got[:2], got[2:], wantLP, wantMPS)
		}
	}
}

func optimum(t *testing.T, m *Model) float64 {
	t.Helper()
	result, err := placement.Solve(t.Context(), m.Problem, placement.Options{Algorithm: placement.Opt, Reserve: m.Reserve})
	if err != nil || !result.Optimal {
		t.Fatalf("opt gave %+v, %v", result, err)
	}
	return result.Cost
}

func TestCBCAndGLPKSolveTheExportedModelToOurCost(t *testing.T) {
	for seed := range uint64(6) {
		m := drawModel(seed)
		want := optimum(t, m)
		expectOptima(t, m, want, want)
	}
}

func TestAMaximisedModelKeepsItsSenseInLPAndIsNegatedInMPS(t *testing.T) {
	m, negated := drawModel(2), drawModel(2)
	for _, kind := range negated.Problem.Kinds {
		kind.Cost[0] = -kind.Cost[0]
	}
	m.Maximize = true
	least := optimum(t, negated)
	expectOptima(t, m, -least, least)
}

func TestARelaxedModelHasOurLowerBound(t *testing.T) {
	m := drawModel(4)
	m.Problem.Flows, m.Flows, m.Relax = nil, nil, true
	bound, _, err := placement.LowerBound(t.Context(), m.Problem)
	if err != nil {
		t.Fatal(err)
	}
	expectOptima(t, m, bound, bound)
}

func TestCBCAloneFindsTheOptimumWhateverTheCostsScale(t *testing.T) {
	cbc := testenv.Program(t, "cbc", "coinor-cbc")
	for seed, scale := range []float64{1, 1e-9, 1e15} {
		m := drawModel(uint64(seed))
		for _, kind := range m.Problem.Kinds {
			kind.Cost[0] *= scale
		}
		found, err := runCBC(t.Context(), cbc, m, 0)
		if err != nil {
			t.Fatal(err)
		}
		result, err := combine(m.Problem, nil, found)
		if want := optimum(t, m); err != nil || !result.Optimal || result.Algorithm != placement.Opt || math.Abs(result.Cost-want) > 1e-9*want {
			t.Errorf("scale %v: got %+v, %v; want %v", scale, result, err, want)
		}
	}
}

// fakeCBC puts on the PATH a cbc that runs the given shell commands.
func fakeCBC(t *testing.T, script string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "cbc"), []byte("#!/bin/sh\n"+script+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
}

func TestWhatCBCGetsWrongIsAnError(t *testing.T) {
	for script, want := range map[string]string{
		`echo "out of memory"; exit 3`:                                                                    "out of memory",
		`echo "Infeasible - objective value 0" > solution.txt`:                                            "yet a placement fits",
		`{ echo Optimal; for v in 0 1 2 3 4 5 6 7 8 9; do echo " $v x${v}_1 1 0"; done; } > solution.txt`: "does not fit",
	} {
		fakeCBC(t, script)
		_, err := solveWithCBC(t.Context(), drawModel(0).Problem, placement.Options{Algorithm: placement.Opt})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", script, err, want)
		}
	}
}

func TestAnInterruptedCBCLeavesAPlanAndNoFiles(t *testing.T) {
	started, temporary := filepath.Join(t.TempDir(), "started"), t.TempDir()
	t.Setenv("STARTED", started)
	fakeCBC(t, `: > "$STARTED"; exec sleep 600`)
	t.Setenv("TMPDIR", temporary)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m, done := drawModel(0), make(chan struct{})
	var result *placement.Result
	var err error
	go func() {
		defer close(done)
		result, err = solveWithCBC(ctx, m.Problem, placement.Options{Algorithm: placement.Opt, TimeLimit: time.Hour})
	}()
	testenv.Eventually(t, func() error { _, err := os.Stat(started); return err })
	cancel()
	<-done
	if err != nil || result.Algorithm != placement.Auto || len(placement.Evaluate(m.Problem, result.Assignment).Violations) > 0 {
		t.Errorf("got %+v, %v", result, err)
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("left behind %v", left)
	}
}

func TestAStoppedRunProvesNothing(t *testing.T) {
	p := &placement.Problem{VNFs: []int{0}, Kinds: []placement.Kind{{Cost: []float64{9}}}, Servers: []placement.Server{{Price: 1e20}, {Price: 1}}}
	if parseOutcome(p, "Optimal - objective value 0\n 1 x0_1 1 0\n", "", costFactor(p), false).optimal {
		t.Error("a cost too small for CBC to see was taken as optimal")
	}
	stopped := parseOutcome(p, "Stopped on time - objective value 900\n 1 x0_1 1 900\n", "Lower bound:   812.346\nEnumerated nodes:   7\n", 100, true)
	if stopped.optimal || stopped.assignment[0] != 1 || stopped.nodes != 7 || stopped.bound > 8.12346 || stopped.bound < 8.1234 {
		t.Errorf("got %+v", stopped)
	}
	if parseOutcome(p, "Integer infeasible - objective value 0\n", "", 1, true).impossible {
		t.Error("a run that was cut short was taken as a proof")
	}
	if found := parseOutcome(p, "Stopped on time (no integer solution - continuous used)\n 1 x0_1 1 9\n", "", 1, true); found.assignment != nil {
		t.Errorf("a relaxation was taken as a placement: %+v", found)
	}
}

func TestCBCIsRefusedWhereItCannotServe(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	opt := placement.Options{Algorithm: placement.Opt}
	if _, err := solveWithCBC(t.Context(), drawModel(0).Problem, opt); err == nil || !strings.Contains(err.Error(), "coinor-cbc") {
		t.Errorf("with no cbc: %v", err)
	}
	huge := &placement.Problem{VNFs: make([]int, 40_000), Servers: make([]placement.Server, 752)}
	if _, err := solveWithCBC(t.Context(), huge, opt); cli.Status(err) != cli.ExitBadInput {
		t.Errorf("with 30 million variables: %v", err)
	}
}

func TestWritingStopsWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	m := drawModel(0)
	if lp, mps := m.WriteLP(ctx, io.Discard), m.WriteMPS(ctx, io.Discard); !errors.Is(lp, context.Canceled) || !errors.Is(mps, context.Canceled) {
		t.Errorf("got %v and %v", lp, mps)
	}
}

func TestCBCAgreesWithBruteForceOnRandomTrees(t *testing.T) {
	cbc := testenv.Program(t, "cbc", "coinor-cbc")
	for seed := range uint64(24) {
		m := &Model{Problem: placementtest.RandomTree(seed, 6)}
		want := placementtest.LeastCost(m.Problem)
		found, err := runCBC(t.Context(), cbc, m, 0)
		if err != nil || found.impossible != math.IsInf(want, 1) {
			t.Fatalf("seed %d: got %+v, %v; the optimum is %g", seed, found, err, want)
		}
		if found.impossible {
			continue
		}
		if e := placement.Evaluate(m.Problem, found.assignment); len(e.Violations) > 0 || math.Abs(e.Cost-want) > 1e-6 {
			t.Errorf("seed %d: CBC's plan is %+v; the optimum is %g", seed, e, want)
		}
		if seed%4 == 0 {
			expectOptima(t, m, want, want)
		}
	}
}
