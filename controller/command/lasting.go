package command

import (
	"context"

	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/service"
)

// lasting is what a command can ask again and again, while other commands change the deployment.
type lasting interface {
	overview.Controller
	Logs(ctx context.Context, request service.LogsRequest) (*service.Logs, error)
}

func (at *location) openLasting() (controller lasting, closeIt func(), err error) {
	if at.settings.Server != "" {
		return at.openRemote(at.settings.Server)
	}
	return reopener{at}, func() {}, nil
}

// reopener opens the state for each request, since other commands change it meanwhile.
type reopener struct{ at *location }

func reopen[T any](ctx context.Context, at *location, ask func(service.Service) (*T, error)) (*T, error) {
	controller, closeIt, err := at.openReader(ctx)
	if err != nil {
		return nil, err
	}
	defer closeIt()
	return ask(controller)
}

func (r reopener) Status(ctx context.Context) (*service.Status, error) {
	return reopen(ctx, r.at, func(s service.Service) (*service.Status, error) { return s.Status(ctx) })
}

func (r reopener) Top(ctx context.Context, request service.TopRequest) (*service.Top, error) {
	return reopen(ctx, r.at, func(s service.Service) (*service.Top, error) { return s.Top(ctx, request) })
}

func (r reopener) Events(ctx context.Context, request service.EventsRequest) (*service.Events, error) {
	return reopen(ctx, r.at, func(s service.Service) (*service.Events, error) { return s.Events(ctx, request) })
}

func (r reopener) Logs(ctx context.Context, request service.LogsRequest) (*service.Logs, error) {
	return reopen(ctx, r.at, func(s service.Service) (*service.Logs, error) { return s.Logs(ctx, request) })
}

func (r reopener) Plan(ctx context.Context, request service.PlanRequest) (*service.Plan, error) {
	return reopen(ctx, r.at, func(s service.Service) (*service.Plan, error) { return s.Plan(ctx, request) })
}
