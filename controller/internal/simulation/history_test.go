package simulation

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// The types in this file put off their formatting, which a run without a history never needs.

type describeSave struct {
	after *records.Records
	t     *records.Transaction
}

func (d describeSave) String() string {
	text := fmt.Sprint("generation ", d.t.Header.Generation)
	if progress := d.after.State.Changing(); progress != "" {
		text += fmt.Sprintf(" (%s)", progress)
	}
	for _, name := range slices.Sorted(maps.Keys(d.t.Flows)) {
		text += fmt.Sprintf("\nflow %s: %s", name, describeFlow(d.t.Flows[name]))
	}
	for _, path := range slices.Sorted(maps.Keys(d.t.Remnants)) {
		if remnant := d.t.Remnants[path]; remnant == nil {
			text += fmt.Sprintf("\npath %d: no server is behind", path)
		} else {
			text += fmt.Sprintf("\npath %d: %v are behind, and %v relay", path, remnant.Holders, remnant.Relays())
		}
	}
	for _, e := range d.t.Events {
		text += fmt.Sprintf("\n%s: %s", strings.Join(strings.Fields(e.Kind+" "+e.Flow+" "+e.Server), " "), e.Message)
	}
	return text
}

func describeFlow(record *state.Flow) string {
	if record == nil {
		return describeChain(nil)
	}
	text := describeChain(record.Live)
	for _, pending := range record.Pending {
		text += ", then " + describeChain(pending.Chain)
	}
	return text
}

func describeChain(chain *state.Chain) string {
	if chain == nil {
		return "none"
	}
	text := fmt.Sprintf("path %d from %s", chain.Path, strings.Join(chain.Ingress, "+"))
	if len(chain.FormerIngress) > 0 {
		text += fmt.Sprintf(" (and %s)", strings.Join(chain.FormerIngress, "+"))
	}
	for _, vnf := range chain.VNFs {
		text += fmt.Sprintf(" > %s[%d /%d]", vnf.Server, vnf.ServiceID, vnf.ID)
	}
	if text += strings.TrimRight(" > exit "+chain.Flow.Egress.Server, " "); chain.Flow.Symmetric {
		text += fmt.Sprintf("; replies from %s to %s", strings.Join(chain.ReplyIngress, "+"), chain.ReplyEgress)
	}
	return text
}

type describeDesired struct{ *api.Desired }

func (d describeDesired) String() string {
	text := fmt.Sprintf("generation %d:", d.Generation)
	for _, vnf := range d.VNFs {
		text += fmt.Sprintf(" [%d %s/%d]", vnf.ServiceID, vnf.Flow, vnf.Position)
	}
	return text + describeTable(d.Steering)
}

// describeTable gives a classifier as "in>HOP", and a route as "HOP>TARGET#REPLICA". A hop is PATH.POSITION, with r for replies.
func describeTable(table steering.Table) (text string) {
	for _, classifier := range table.Classifiers {
		text += " in>" + describeHop(classifier.Hop())
	}
	for _, route := range table.Routes {
		target, _, _ := strings.Cut(route.Remote, ".")
		if route.Exit != nil {
			target = "exit"
		} else if route.Local != 0 {
			target = fmt.Sprintf("[%d]", route.Local)
		}
		if route.Replica != 0 {
			target += fmt.Sprint("#", route.Replica)
		}
		text += fmt.Sprintf(" %s>%s", describeHop(route.Hop), target)
	}
	return text
}

func describeHop(hop steering.Hop) string {
	if hop.Reply {
		return fmt.Sprintf("%d.%dr", hop.Path, hop.Position)
	}
	return fmt.Sprintf("%d.%d", hop.Path, hop.Position)
}

// tellTables ends a history with what each server has loaded.
func (w *world) tellTables() {
	for _, s := range w.servers {
		w.logf("%s has loaded%s", s.name, describeTable(s.Table()))
	}
}

// panicLogger fails the run on a panic that the reconciler has contained, which it logs with a stack.
func (w *world) panicLogger() *slog.Logger { return slog.New(panicHandler{slog.DiscardHandler, w}) }

type panicHandler struct {
	slog.Handler
	w *world
}

func (panicHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelError
}

func (h panicHandler) Handle(_ context.Context, record slog.Record) error {
	for attribute := range record.Attrs {
		if attribute.Key == "stack" {
			h.w.Errorf("%s\n%s", record.Message, attribute.Value)
		}
	}
	return nil
}
