package command_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/command"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

// TestTranscripts runs the scripts in testdata/transcripts. Each has the agents
// $S1 to $S3, $S4 which is too old for replicas, a state folder that does not exist yet, and these commands:
//
//	controller ARGS       must succeed; $NAME in a file given with -f is expanded
//	exits STATUS ARGS     the same, for another exit status
//	until TEXT ARGS       the same, repeated until it prints TEXT
//	agent N kill|restart|upgrade  ends an agent, starts it again, or gives it what it lacks
//	agent N fail RUN LINE, agent N use MIB, agent N starts COUNT
func TestTranscripts(t *testing.T) {
	ignoreEnvironment(t)
	testscript.Run(t, testscript.Params{
		Dir:           "testdata/transcripts",
		UpdateScripts: os.Getenv("UPDATE_TRANSCRIPTS") != "",
		Setup: func(env *testscript.Env) error {
			for i := 1; i <= 4; i++ {
				options := agenttest.Options{SampleInterval: 50 * time.Millisecond}
				if i == 4 {
					options.Lacks = []string{steering.CapReplicas}
				}
				agent := agenttest.Start(t, options)
				env.Values[strconv.Itoa(i)] = agent
				env.Setenv(fmt.Sprint("S", i), agent.Address())
				env.Defer(agent.Kill)
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"controller": func(ts *testscript.TestScript, _ bool, args []string) { expectStatus(t, ts, "0", args) },
			"exits":      func(ts *testscript.TestScript, _ bool, args []string) { expectStatus(t, ts, args[0], args[1:]) },
			"until": func(ts *testscript.TestScript, _ bool, args []string) {
				testenv.Eventually(t, func() error {
					if _, out, errOut := runInScript(t, ts, args[1:]); !strings.Contains(out, args[0]) {
						return fmt.Errorf("no %q in\n%s%s", args[0], out, errOut)
					}
					return nil
				})
			},
			"agent": controlAgent,
		},
	})
}

// ignoreEnvironment keeps a test from the controller that its developer works with.
func ignoreEnvironment(t *testing.T) {
	for _, name := range []string{"MVDP_SERVER", "MVDP_STORE", "MVDP_PKI", "MVDP_CONFIG"} {
		t.Setenv(name, "")
	}
}

func runInScript(t *testing.T, ts *testscript.TestScript, args []string) (status int, out, errOut string) {
	var file string
	var stdout, stderr strings.Builder
	args = append([]string{}, args...)
	for i, arg := range args[:len(args)-1] {
		if arg == "-f" {
			file, args[i+1] = os.Expand(ts.ReadFile(args[i+1]), ts.Getenv), "-"
		}
	}
	args = append(args, "--state", ts.MkAbs("state"))
	status = command.Run(t.Context(), args, strings.NewReader(file), &stdout, &stderr)
	return status, stdout.String(), stderr.String()
}

func expectStatus(t *testing.T, ts *testscript.TestScript, want string, args []string) {
	status, out, errOut := runInScript(t, ts, args)
	fmt.Fprint(ts.Stdout(), out)
	fmt.Fprint(ts.Stderr(), errOut)
	if strconv.Itoa(status) != want {
		ts.Fatalf("exit status %d, want %s", status, want)
	}
}

func controlAgent(ts *testscript.TestScript, _ bool, args []string) {
	switch agent := ts.Value(args[0]).(*agenttest.Agent); args[1] {
	case "kill":
		agent.Kill()
	case "restart":
		agent.Restart()
	case "upgrade":
		agent.Upgrade()
	case "fail":
		agent.FailFunction(args[2], args[3])
	case "use":
		mib, err := strconv.ParseUint(args[2], 10, 64)
		ts.Check(err)
		agent.SetUsage(func(agenttest.NF) api.Usage { return api.Usage{CPUPercent: 50, ResKB: mib << 10} })
	case "starts":
		if got := strconv.Itoa(agent.Starts()); got != args[2] {
			ts.Fatalf("it has started %s NFs", got)
		}
	default:
		ts.Fatalf("unknown action %q", args[1])
	}
}
