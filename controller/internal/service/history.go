package service

import (
	"context"
	"time"
)

// History lists the files that were applied, from oldest to newest.
type History struct {
	Revisions []Revision `json:"revisions"`
	// Deployed is the revision whose file is deployed, or is being deployed. It is left out if there is none.
	Deployed uint64 `json:"deployed,omitempty"`
	// RollsBackTo is the revision whose file a rollback applies by default. It is left out if there is none.
	RollsBackTo uint64 `json:"rolls_back_to,omitempty"`
}

// Revision is one apply, rollback or destroy.
type Revision struct {
	// Number counts from 1, and is never used twice.
	Number uint64 `json:"number"`
	// Time is left out for a deployment that is older than the history.
	Time time.Time `json:"time,omitzero"`
	Author
	// Outcome is unfinished, applied, partly-applied, failed or destroyed.
	Outcome Outcome `json:"outcome"`
	// Changes says what its plan did to the VNFs.
	Changes string `json:"changes,omitempty"`
	// Restores is the revision whose file a rollback has applied again.
	Restores uint64 `json:"restores,omitempty"`
	// Name is the file's, as it was given to apply.
	Name string `json:"name,omitempty"`
	// Rewritten means that the user's own text is not known, and the file was written from the values that were deployed.
	Rewritten bool `json:"rewritten,omitempty"`
}

// Outcome is how a revision has ended.
type Outcome string

// The outcomes.
const (
	// Unfinished is under way, or was interrupted. The next change finishes it.
	Unfinished Outcome = "unfinished"
	Applied    Outcome = "applied"
	// PartlyApplied was taken back in a later wave than the first. The waves before that stand.
	PartlyApplied Outcome = "partly-applied"
	// Failed was taken back whole, or destroyed before it was done.
	Failed    Outcome = "failed"
	Destroyed Outcome = "destroyed"
)

// Author is who asked for a change.
type Author struct {
	// User is the account that ran the command on the controller's own state or with its own certificate, such as "alice" or "alice (sudo)".
	User string `json:"user,omitempty"`
	// Certificate is the name in the certificate with which the request came to serve.
	Certificate string `json:"certificate,omitempty"`
}

// Caller is who makes a request. It travels in the context, since a request must not be able to choose it.
type Caller struct {
	Author
	// Trusted means that it may see the contents of functions' files, as a viewer may not.
	Trusted bool
}

type callerKey struct{}

// WithCaller returns a context whose requests are made by a caller.
func WithCaller(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// CallerOf returns a caller who is unknown and not trusted, unless WithCaller has named one.
func CallerOf(ctx context.Context) Caller {
	caller, _ := ctx.Value(callerKey{}).(Caller)
	return caller
}

// ShowRequest asks for a file of the history.
type ShowRequest struct {
	// Revision is left out for the deployed file.
	Revision uint64 `json:"revision,omitempty"`
	// Live asks instead for a file that is written from what is deployed now, with the flows that were added online.
	Live bool `json:"live,omitempty"`
}

// Shown is a deployment file.
type Shown struct {
	// Revision is left out for the live deployment.
	Revision *Revision `json:"revision,omitempty"`
	Text     string    `json:"text"`
	// Files names the functions' files that belong to it.
	Files []string `json:"files,omitempty"`
	// Drift is given for the deployed file.
	Drift *Drift `json:"drift,omitempty"`
	// Notes say where the text is not the user's own, or not what is deployed.
	Notes []string `json:"notes,omitempty"`
}

// Drift names the flows in which what is deployed differs from the deployed file.
type Drift struct {
	// Added are deployed and not in the file.
	Added []string `json:"added,omitempty"`
	// Removed are in the file and not deployed.
	Removed []string `json:"removed,omitempty"`
	// Changed are deployed otherwise than the file has them.
	Changed []string `json:"changed,omitempty"`
}

// RollbackRequest applies a file of the history again.
type RollbackRequest struct {
	// Revision is left out for the one before. A request that names one can be repeated, and finds nothing left to do.
	Revision uint64 `json:"revision,omitempty"`
	Applying
	DryRun bool `json:"dry_run,omitempty"`
}
