// Package deploy runs the controller's own commands inside the testbed, and reads their JSON.
package deploy

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/command"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

// Controller says where the controller's state and credentials are. An empty field leaves the controller's default.
type Controller struct {
	State, PKI string
}

// Plan is what `controller apply` prints.
type Plan struct {
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
	VNFs       []VNF   `json:"vnfs"`
}

// VNF is where a VNF runs and, in a Status, how.
type VNF struct {
	Flow     string    `json:"flow"`
	Position int       `json:"position"`
	Replica  int       `json:"replica"`
	ID       int       `json:"id"`
	Server   string    `json:"server"`
	CoreList string    `json:"corelist"`
	PID      int       `json:"pid"`
	State    api.State `json:"state"`
}

// Status is what `controller status` prints.
type Status struct {
	// Changing describes a change that is under way.
	Changing string   `json:"changing"`
	Servers  []Server `json:"servers"`
	Flows    []struct {
		Name    string   `json:"name"`
		Ingress []string `json:"ingress"`
	} `json:"flows"`
	VNFs []VNF `json:"vnfs"`
}

// Server is one server of a Status.
type Server struct {
	Name        string `json:"name"`
	State       string `json:"state"`
	Agent       string `json:"agent"`
	AgentPID    int    `json:"agent_pid"`
	Platform    string `json:"platform"`
	DataAddress string `json:"data_address"`
	FoldedOnto  int    `json:"folded_onto"`
}

// Top is what `controller top --window` prints.
type Top struct {
	Servers []Readings `json:"servers"`
	Unread  []Unread   `json:"unread"`
}

// Unread is a server without a fresh reading.
type Unread struct {
	Server string `json:"server"`
	Reason string `json:"reason"`
}

// Readings is one server's part of a Top.
type Readings struct {
	Name    string       `json:"name"`
	Polling bool         `json:"polling"`
	Samples []api.Sample `json:"samples"`
}

// Apply deploys with an algorithm, and returns when every VNF forwards.
func (c Controller) Apply(ctx context.Context, deployment *spec.Deployment, algorithm string) (plan Plan, err error) {
	var file bytes.Buffer
	if err := spec.Write(&file, deployment); err != nil {
		return plan, err
	}
	err = c.run(ctx, file.Bytes(), &plan, "apply", "-f", "-", "--algorithm", algorithm)
	return plan, err
}

// Plan lists what is deployed, without asking any agent.
func (c Controller) Plan(ctx context.Context) (plan Plan, err error) {
	err = c.run(ctx, nil, &plan, "plan")
	return plan, err
}

// Destroy stops everything that is deployed.
func (c Controller) Destroy(ctx context.Context) error {
	return c.run(ctx, nil, new(any), "destroy")
}

// Status says what runs.
func (c Controller) Status(ctx context.Context) (status Status, err error) {
	err = c.run(ctx, nil, &status, "status")
	return status, err
}

// Top returns the samples of the window that has just passed.
func (c Controller) Top(ctx context.Context, window time.Duration) (top Top, err error) {
	err = c.run(ctx, nil, &top, "top", "--window", window.Round(time.Millisecond).String())
	return top, err
}

// flags makes an explicit state the whole location, whatever the environment says.
func (c Controller) flags() (flags []string) {
	if c.State != "" || c.PKI != "" {
		flags = append(flags, "--pki="+c.PKI)
	}
	if c.State == "" {
		return flags
	}
	return append(flags, "--state", c.State)
}

// run keeps a failed command's own words and exit status.
func (c Controller) run(ctx context.Context, input []byte, answer any, args ...string) error {
	args = append(append(args, "-o", "json"), c.flags()...)
	var out, errOut bytes.Buffer
	if status := command.Run(ctx, args, bytes.NewReader(input), &out, &errOut); status != cli.ExitDone {
		return cli.WithStatus(status, errors.New(strings.TrimSpace(errOut.String())))
	}
	if err := json.Unmarshal(out.Bytes(), answer); err != nil {
		return fmt.Errorf("reading the answer of controller %s: %w", args[0], err)
	}
	return nil
}
