package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"mvdp/controller/internal/service"
)

// keptEvents bounds the event log.
const keptEvents = 10000

func eventKey(id uint64) string { return fmt.Sprintf("%s%020d", eventPrefix, id) }

// Events implements service.Service.
func (c *Controller) Events(ctx context.Context, request service.EventsRequest) (*service.Events, error) {
	if request.Limit < 0 {
		return nil, service.Errorf(service.CodeInvalid, "the limit %d is negative", request.Limit)
	}
	all, err := c.loadEvents(ctx)
	if err != nil {
		return nil, err
	}
	selected := []service.Event{}
	for _, event := range all {
		if event.ID > request.After && (request.Flow == "" || event.Flow == request.Flow) &&
			(request.Server == "" || event.Server == request.Server || event.From == request.Server) {
			selected = append(selected, event)
		}
	}
	if request.Limit > 0 {
		selected = selected[max(0, len(selected)-request.Limit):]
	}
	return &service.Events{Events: selected}, nil
}

// loadEvents reads the log until one reading agrees with the header. From then on commits keep it up to date.
func (c *Controller) loadEvents(ctx context.Context) ([]service.Event, error) {
	c.mutex.RLock()
	events := c.events
	c.mutex.RUnlock()
	if events != nil {
		return events, nil
	}
	entries, err := c.store.Read(ctx, eventPrefix)
	if err != nil {
		return nil, err
	}
	events = make([]service.Event, len(entries))
	var last uint64
	for i, key := range slices.Sorted(maps.Keys(entries)) {
		if err := json.Unmarshal(entries[key], &events[i]); err != nil {
			return nil, damaged(key, err)
		}
		last = events[i].ID
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.events == nil && last == c.header.LastEvent {
		c.events = events
	}
	return events, nil
}

// record stores an event that goes with no change. The caller holds the turn.
func (c *Controller) record(ctx context.Context, kind, message string) error {
	return c.commit(ctx, transaction{Events: []service.Event{{Kind: kind, Message: message}}})
}

func (c *Controller) logEvent(event service.Event) {
	level := slog.LevelInfo
	switch event.Kind {
	case service.EventFailed, service.EventLost, service.EventSuspect:
		level = slog.LevelWarn
	case service.EventFlowAdded, service.EventFlowRemoved:
		level = slog.LevelDebug // there can be hundreds a second
	}
	attributes := []any{"event", event.Kind}
	if event.Flow != "" {
		attributes = append(attributes, "flow", event.Flow)
	}
	if event.Position != nil {
		attributes = append(attributes, "position", *event.Position)
	}
	if event.Server != "" {
		attributes = append(attributes, "server", event.Server)
	}
	c.settings.Logger.Log(context.Background(), level, event.Message, attributes...)
}
