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
	"mvdp/nfvm/steering"
)

// Controller says where the controller's state and credentials are. An empty field leaves the controller's default.
type Controller struct {
	State, PKI string
	// Store is the URL of an etcd that holds the state, and Server that of a `controller serve`.
	Store, Server string
}

// Plan is what `controller apply` prints.
type Plan struct {
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
	VNFs       []VNF   `json:"vnfs"`
}

// VNF is where a VNF runs and, in a Status, how.
type VNF struct {
	Flow      string    `json:"flow"`
	Position  int       `json:"position"`
	Replica   int       `json:"replica"`
	ID        int       `json:"id"`
	Server    string    `json:"server"`
	CoreList  string    `json:"corelist"`
	ServiceID int       `json:"service_id"`
	PID       int       `json:"pid"`
	State     api.State `json:"state"`
}

// Status is what `controller status` prints.
type Status struct {
	// Changing describes a change that is under way.
	Changing string   `json:"changing"`
	Servers  []Server `json:"servers"`
	Flows    []Flow   `json:"flows"`
	VNFs     []VNF    `json:"vnfs"`
}

// Flow is one flow of a Status.
type Flow struct {
	Name  string         `json:"name"`
	Chain []string       `json:"chain"`
	Rate  float64        `json:"rate"`
	Match steering.Match `json:"match"`
	// Matches is set where lists of ports make several.
	Matches  []steering.Match `json:"matches"`
	Priority int              `json:"priority"`
	Way
	// Replies is nil unless it is symmetric.
	Replies *Way `json:"replies"`

	// replicas is, for a flow from a file, how many VNFs each position has at least.
	replicas []int
}

// Way is where one direction of a flow enters and leaves.
type Way struct {
	Ingress []string `json:"ingress"`
	Entry   struct {
		// MAC is empty where senders must use the data address of its ingress.
		MAC string `json:"mac"`
	} `json:"entry"`
	Egress spec.Egress `json:"egress"`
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
	for _, flag := range [][]string{{"--state", c.State}, {"--store", c.Store}, {"--server", c.Server}} {
		if flag[1] != "" {
			flags = append(flags, flag...)
		}
	}
	return flags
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
