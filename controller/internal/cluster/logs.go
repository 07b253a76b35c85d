package cluster

import (
	"context"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
)

const defaultLogLines = 50

// Logs implements service.Service.
func (c *Controller) Logs(ctx context.Context, request service.LogsRequest) (*service.Logs, error) {
	if request.Lines < 0 {
		return nil, service.Errorf(service.CodeInvalid, "the number of lines, %d, is negative", request.Lines)
	}
	if request.Lines == 0 {
		request.Lines = defaultLogLines
	}
	c.mutex.RLock()
	chains := c.state.Chains()
	c.mutex.RUnlock()
	f, err := report.Find(chains, request.VNFID)
	if err != nil {
		return nil, err
	}
	vnf := report.VNF(chains[f], request.Position)
	if vnf.Server == "" {
		return nil, service.Errorf(service.CodeNotFound, "VNF %s/%d has no server: run apply", vnf.Flow, vnf.Position)
	}
	a := askAll(ctx, c, []string{vnf.Server}, func(ctx context.Context, l *link) (api.Log, error) {
		return l.client.Logs(ctx, vnf.ServiceID, request.Lines)
	})[0]
	if a.err != nil {
		return nil, a.err
	}
	return &service.Logs{VNF: vnf, Lines: append([]string{}, a.value.Lines...)}, nil
}
