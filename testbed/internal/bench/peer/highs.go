package peer

import (
	"context"
	_ "embed" // for the script that drives SciPy
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed highs.py
var highsScript string

// sciPyProbe prints the version of SciPy's HiGHS and then its own. Before 1.15, SciPy had HiGHS 1.2.0 and did not say so.
const sciPyProbe = `import scipy, scipy.optimize as o
assert 'mip_rel_gap' in o.milp.__doc__
core = getattr(getattr(o, '_highspy', None), '_core', None)
parts = [getattr(core, 'HIGHS_VERSION_' + part, old) for part, old in (('MAJOR', 1), ('MINOR', 2), ('PATCH', 0))]
print('.'.join(map(str, parts)), 'of SciPy', scipy.__version__)`

var (
	highsTime   = regexp.MustCompile(`(?m)^\s*(?:HiGHS run time\s*:|Timing)\s+([\d.]+)`)
	highsValue  = regexp.MustCompile(`(?m)^Objective (\S+)`)
	highsChoice = regexp.MustCompile(`(?m)^x(\d+)_(\d+) (?:1|1\.00000\d*|0\.99999\d*)$`)
)

// findHiGHS takes the newest that is installed: the program, or the one in SciPy. It tries the system's Python too,
// since Debian's package does not serve one that comes first on the PATH.
func (s *Set) findHiGHS(ctx context.Context) {
	newest, runner := "", highsProgram
	if printed, err := output(ctx, HiGHS, "--version"); err == nil {
		newest = versionNumber.FindString(printed)
	}
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if printed, err := output(ctx, python, "-c", sciPyProbe); err == nil && newer(printed, newest) {
			newest, runner = strings.TrimSpace(printed), sciPy(python)
		}
	}
	if newest == "" {
		s.Versions = append(s.Versions, "no HiGHS (the program highs, or SciPy 1.10 or later)")
		return
	}
	s.Versions = append(s.Versions, "HiGHS "+newest)
	s.Linear = append(s.Linear, Method{HiGHS, "HiGHS interior point", runner("ipm")}, Method{HiGHS, "HiGHS dual simplex", runner("simplex")})
	s.Integer = append(s.Integer, Method{HiGHS, "HiGHS", runner("mip")})
}

// newer compares the first version numbers in two texts.
func newer(a, b string) bool {
	parts := func(text string) (numbers []int) {
		for part := range strings.SplitSeq(versionNumber.FindString(text), ".") {
			number, _ := strconv.Atoi(part) // no version counts as 0
			numbers = append(numbers, number)
		}
		return numbers
	}
	return slices.Compare(parts(a), parts(b)) > 0
}

func highsProgram(method string) run {
	return func(ctx context.Context, model Model, limit time.Duration) (Outcome, error) {
		settings, path := model.MPS+".options", model.MPS+".solution"
		defer os.Remove(path)
		options := "mip_rel_gap = 0\nlog_file = " + os.DevNull + "\n"
		if method != "mip" {
			options += "solver = " + method + "\n"
		}
		if err := os.WriteFile(settings, []byte(options), 0o600); err != nil {
			return Outcome{}, err
		}
		printed, err := output(ctx, HiGHS, model.MPS, "--options_file", settings, "--time_limit", seconds(limit), "--solution_file", path)
		// Its exit status is 1 where the time ran out.
		took := highsTime.FindStringSubmatch(printed)
		if strings.Contains(printed, "Parser reached timeout") {
			return Outcome{Seconds: limit.Seconds()}, nil // its limit covers reading the model
		} else if took == nil {
			return Outcome{}, errors.Join(err, fmt.Errorf("it printed no result: %s", printed[max(0, len(printed)-300):]))
		}
		solution, err := os.ReadFile(path)
		if err != nil {
			return Outcome{}, err
		}
		primal, _, _ := strings.Cut(string(solution), "# Rows")
		outcome := Outcome{Solved: strings.HasPrefix(primal, "Model status\nOptimal"), Impossible: strings.HasPrefix(primal, "Model status\nInfeasible")}
		outcome.Seconds, err = strconv.ParseFloat(took[1], 64)
		if value := highsValue.FindStringSubmatch(primal); method == "mip" {
			outcome.Assignment = model.assignmentOf(highsChoice.FindAllStringSubmatch(primal, -1))
		} else if value != nil && err == nil {
			outcome.Value, err = strconv.ParseFloat(value[1], 64)
			outcome.Value *= model.sign()
		}
		return outcome, err
	}
}

func sciPy(python string) func(method string) run {
	return func(method string) run {
		return func(ctx context.Context, model Model, limit time.Duration) (outcome Outcome, err error) {
			printed, err := output(ctx, python, "-c", highsScript, model.MPS, method, seconds(limit))
			if err != nil {
				return outcome, err
			}
			// HiGHS itself may print before the script does.
			err = json.Unmarshal([]byte(printed[max(0, strings.LastIndex(printed, "{")):]), &outcome)
			outcome.Value *= model.sign()
			return outcome, err
		}
	}
}
