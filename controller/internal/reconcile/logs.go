package reconcile

import (
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// Logs gives a *service.Logs. It changes nothing.
type Logs service.LogsRequest

func (l Logs) run(o *operation) (any, error) {
	vnf, err := l.find(o.stored.State)
	if err != nil {
		return nil, err
	}
	request := Call{Method: GetLogs, ServiceID: vnf.ServiceID, Lines: l.Lines}
	if l.From.Marks(vnf) {
		request.After = l.From.Next
	}
	log, err := ask[api.Log](o, o.links[vnf.Server], request)
	if err != nil {
		return nil, err
	}
	return &service.Logs{VNF: vnf, Lines: append([]string{}, log.Lines...), Next: log.Next, Unfinished: log.Unfinished, Skipped: log.Skipped}, nil
}

// find returns the VNF that is asked about. During a move, a reader stays with the old process until that has left the state.
func (l Logs) find(current *state.State) (service.VNF, error) {
	if l.From == nil {
		chains := current.Chains()
		f, index, err := report.Find(chains, l.VNFID)
		if err != nil {
			return service.VNF{}, err
		}
		vnf := report.VNF(chains[f], index)
		if vnf.Server == "" {
			return vnf, service.Errorf(service.CodeNotFound, "VNF %s has no server: run apply", vnf.Name())
		}
		return vnf, nil
	}
	var forms []service.VNF
	for _, chain := range current.Flows[l.Flow].Forms() {
		if vnf, index := chain.Find(l.From.ID); vnf != nil {
			forms = append(forms, report.VNF(chain, index))
		}
	}
	if len(forms) == 0 {
		return service.VNF{}, service.Errorf(service.CodeNotFound, "the VNF has been removed")
	}
	vnf := forms[max(0, slices.IndexFunc(forms, l.From.Marks))]
	if vnf.Server == "" {
		return vnf, service.Errorf(service.CodeFailed, "VNF %s has no server at present", vnf.Name())
	}
	return vnf, nil
}
