package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/state"
	"mvdp/controller/internal/store"
	"mvdp/controller/placement"
)

// The keys of the stored state. Servers and flows have one each, so that an arrival writes the same at any size.
const (
	recordPrefix = "deployment/"
	headerKey    = recordPrefix + "header"
	functionsKey = recordPrefix + "functions"
	progressKey  = recordPrefix + "progress"
	undoKey      = recordPrefix + "undo"
	demandsKey   = recordPrefix + "demands"
	pricesKey    = recordPrefix + "prices"
	serverPrefix = recordPrefix + "server/"
	flowPrefix   = recordPrefix + "flow/"
	eventPrefix  = "event/"
)

// recordFormat is the version of the records under those keys.
const recordFormat = 1

// header is rewritten by every commit.
type header struct {
	Format int `json:"format"`
	// Owner tells this state from any other, to the agents.
	Owner      string `json:"owner"`
	Generation uint64 `json:"generation"`
	// ExtraTerms is added to the store's term. It is raised to take over from a newer copy of this state.
	ExtraTerms uint64 `json:"extra_terms,omitempty"`
	// LeastTerm is the term below which this state is known to be an old copy.
	LeastTerm  uint64  `json:"least_term,omitempty"`
	LastEvent  uint64  `json:"last_event,omitempty"`
	LowerBound float64 `json:"lower_bound,omitempty"`
}

// records is the stored state, in memory.
type records struct {
	header header
	state  *state.State
	undo   rollout.Undo
	// demands are the measured ones that have been acted on. Every later decision uses them, or it would undo those moves.
	demands feedback.Demands
	prices  *placement.PlacerState
}

func loadRecords(ctx context.Context, from store.Store) (*records, error) {
	entries, err := from.Read(ctx, recordPrefix)
	if err != nil {
		return nil, err
	}
	r := &records{state: state.New()}
	if len(entries) == 0 {
		return r, nil
	}
	if err := json.Unmarshal(entries[headerKey], &r.header); err != nil {
		return nil, damaged(headerKey, err)
	}
	if r.header.Format != recordFormat {
		return nil, fmt.Errorf("the state's records have format version %d, and this controller reads version %d: use the controller that wrote them, or a newer one",
			r.header.Format, recordFormat)
	}
	whole := state.Update{Servers: map[string]*state.Server{}, Flows: map[string]*state.Flow{}}
	whole.Functions.Set, whole.Progress.Set = true, true
	single := map[string]any{
		headerKey: &r.header, functionsKey: &whole.Functions.Value, progressKey: &whole.Progress.Value,
		undoKey: &r.undo, demandsKey: &r.demands, pricesKey: &r.prices,
	}
	for key, value := range entries {
		target := single[key]
		if name, found := strings.CutPrefix(key, serverPrefix); found {
			whole.Servers[name] = &state.Server{}
			target = whole.Servers[name]
		} else if name, found := strings.CutPrefix(key, flowPrefix); found {
			whole.Flows[name] = &state.Flow{}
			target = whole.Flows[name]
		} else if target == nil {
			return nil, damaged(key, errors.New("no such record is known"))
		}
		if err := json.Unmarshal(value, target); err != nil {
			return nil, damaged(key, err)
		}
	}
	for _, flow := range whole.Flows {
		numberVNFs(flow.Live)
		for _, pending := range flow.Pending {
			numberVNFs(pending.Chain)
		}
	}
	r.state.Apply(whole)
	if err := r.state.Check(); err != nil {
		return nil, damaged(recordPrefix, err)
	}
	return r, nil
}

// numberVNFs gives IDs to a chain that was stored before VNFs had any.
func numberVNFs(chain *state.Chain) {
	if chain != nil && !slices.ContainsFunc(chain.VNFs, func(vnf state.VNF) bool { return vnf.ID != 0 }) {
		for position := range chain.VNFs {
			chain.VNFs[position].ID = position
		}
	}
}

func damaged(key string, cause error) error {
	return fmt.Errorf("the state is %w at %q: %w; nothing was changed, and the VNFs keep running: restore a backup with `controller state import`",
		store.ErrDamaged, key, cause)
}

// encoder gathers a transaction, and its first error.
type encoder struct {
	changes store.Changes
	err     error
}

// put stores a value, or deletes its key if the value is nil.
func (e *encoder) put(key string, value any) {
	encoded, err := json.Marshal(value)
	if err != nil && e.err == nil {
		e.err = fmt.Errorf("encoding %q: %w", key, err)
	}
	if string(encoded) == "null" {
		encoded = nil
	}
	e.changes[key] = encoded
}

func putIfSet[T any](e *encoder, key string, value state.Optional[T]) {
	if value.Set {
		e.put(key, value.Value)
	}
}
