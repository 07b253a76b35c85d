package cluster

import (
	"context"
	"log/slog"

	"mvdp/controller/internal/service"
)

// Events implements service.Service.
func (c *Controller) Events(ctx context.Context, request service.EventsRequest) (*service.Events, error) {
	if request.Limit < 0 {
		return nil, invalidf("the limit %d is negative", request.Limit)
	}
	all, err := c.db.Events(ctx)
	if err != nil {
		return nil, err
	}
	// An event is stored a moment before its change shows in other answers, and is held back until it does.
	c.mutex.Lock()
	last := c.reconciler.Records().Header.LastEvent
	c.mutex.Unlock()
	selected := []service.Event{}
	for _, event := range all {
		if event.ID > request.After && event.ID <= last && (request.Flow == "" || event.Flow == request.Flow) &&
			(request.Server == "" || event.Server == request.Server || event.From == request.Server) {
			selected = append(selected, event)
		}
	}
	if request.Limit > 0 {
		selected = selected[max(0, len(selected)-request.Limit):]
	}
	return &service.Events{Events: selected}, nil
}

func (c *Controller) logEvent(event service.Event) {
	level := slog.LevelInfo
	switch event.Kind {
	case service.EventFailed, service.EventLost, service.EventImpaired, service.EventForgotten, service.EventSuspect:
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
	c.logger.Log(context.Background(), level, event.Message, attributes...)
}
