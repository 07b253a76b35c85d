package reconcile

import (
	"context"
	"errors"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/records"
	"mvdp/internal/bundle"
)

// Input is something that has happened: a Submit, a Cancel or a Done.
type Input interface{ input() }

// Submit starts a command, which ends with one Reply. The driver chooses an ID that no running command has.
type Submit struct {
	ID      uint64
	Command Command
}

// Cancel asks a command to stop early. Its Reply still follows.
type Cancel struct {
	ID    uint64
	Cause error
}

// Done reports the outcome of a Work. Every Work needs exactly one, even if it was aborted.
type Done struct {
	ID    uint64
	Value any
	Err   error
}

func (Submit) input() {}
func (Cancel) input() {}
func (Done) input()   {}

// Output is what a step asks of the driver.
type Output struct {
	// Work may be done in any order, or all at once.
	Work []Work
	// Aborts ask that work, of this step or an earlier one, end soon. If it then fails, its error is the Cause.
	Aborts  []Cancel
	Replies []Reply
	// Disconnect lists the agents whose connections are no longer needed, by address.
	Disconnect []string
	// Beat is set once in each interval of a Watch, to show that the reconciler is not stuck.
	Beat bool
}

// Reply is the result of a command.
type Reply struct {
	ID    uint64
	Value any
	Err   error
}

// Work is an action, with the ID under which to report its outcome.
type Work struct {
	ID     uint64
	Action Action
}

// Action is a Save, a Call, a Compute or a Sleep.
type Action interface{ action() }

// Save stores a transaction. It is never aborted, and no two are under way at once.
type Save struct{ *records.Transaction }

// Call makes a request of an agent. Its value is what the api.Client method of that name returns.
type Call struct {
	Address string
	Method  Method
	// Timeout is how long it may take before it fails with ErrTimeout.
	Timeout time.Duration

	// The arguments, each for the methods that take it.
	Desired          *api.Desired
	Bundles          map[string]bundle.Bundle
	Wait, Window     time.Duration
	ServiceID, Lines int
	After            *int64
}

// Method names a method of api.Client.
type Method string

// The methods that the reconciler calls.
const (
	SetDesired   Method = "SetDesired"
	GetStatus    Method = "Status"
	GetPulse     Method = "Pulse"
	GetInventory Method = "Inventory"
	GetChecks    Method = "Checks"
	GetReadings  Method = "Readings"
	GetLogs      Method = "Logs"
)

// ErrTimeout is the error of a Call that was not answered in time.
var ErrTimeout = errors.New("no answer in time")

// Compute is a decision that may take long, such as a search for a placement.
// It is safe to run it while the reconciler takes further steps.
type Compute func(ctx context.Context) error

// Sleep is done when that much time has passed.
type Sleep time.Duration

func (Save) action()    {}
func (Call) action()    {}
func (Compute) action() {}
func (Sleep) action()   {}
