package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// Plan gives the *service.Plan that an Apply would, or the refusal, as far as what is stored of the hosts
// can tell. It changes nothing, and only for measured demands does it ask the agents.
type Plan struct {
	// Request has no Deployment for the one that was last applied.
	Request plan.Request
	// The rest are as in a service.PlanRequest.
	Measured, Commands, Explain, Force bool
	ExplainVNF                         *service.VNFID
}

// hugePlan is the number of VNFs from which a report takes hundreds of megabytes.
const hugePlan = 1_000_000

func (p Plan) run(o *operation) (any, error) {
	file := p.Request.Deployment
	if file == nil && o.checkDeployed() != nil {
		return nil, service.Errorf(service.CodeInvalid, "nothing is deployed: give a deployment file with -f")
	}
	deployed, demands := o.stored.State.Deployment(nil), o.stored.Demands
	known := knownHostsOf(o.stored.State, cmp.Or(file, deployed))
	force := p.Force || p.Request.Options.Overbook // an overbooked plan is never applied anyway
	unsuitable := known.checkInventories()
	if unsuitable != nil && !force {
		return nil, asRefusal(unsuitable)
	}
	superseded := o.checkCurrent() // which apply can override
	return o.preview(p.Request, p.Measured, func(planned *plan.Plan) (described *service.Plan, err error) {
		missing, lacking := checkPrograms(planned), known.checkCapabilities(planned)
		if missing != nil && !force && !known.readdressed {
			return nil, asRefusal(missing)
		} else if lacking != nil && !force {
			return nil, asRefusal(lacking)
		}
		if len(planned.Result.Assignment) > hugePlan {
			debug.FreeOSMemory() // the search's memory would otherwise still be held beside the report's
		}
		described = report.Plan(planned, p.Commands)
		described.Review = report.Review(planned, deployed, demands)
		described.Notes = append(described.Notes, report.ReviewNotes(planned)...)
		if faults := errors.Join(unsuitable, missing, lacking, superseded); faults != nil {
			described.Warnings = append(described.Warnings, strings.Split(faults.Error(), "\n")...)
		}
		if p.Measured && len(described.Measured) == 0 {
			described.Notes = append(described.Notes, "there are too few fresh readings to change any demand")
		}
		if p.Explain || p.ExplainVNF != nil {
			described.Explanation, err = report.Explain(planned, p.ExplainVNF)
		}
		return described, err
	})
}

func asRefusal(err error) error {
	return fmt.Errorf("%w\napply would refuse this, unless a host has changed since the last apply; --force shows the plan anyway", err)
}

// knownHosts is what is stored of a file's hosts, in the form in which apply's checks take the agents' answers.
type knownHosts struct {
	hosts    []*host
	statuses map[string]*api.Status
	// readdressed means that the file gives some server another agent, and so perhaps another host than the stored one.
	readdressed bool
}

func knownHostsOf(current *state.State, file *spec.Deployment) knownHosts {
	known, identities := knownHosts{statuses: map[string]*api.Status{}}, current.IdentifyByAddress(file)
	for i := range file.Servers {
		listed := &file.Servers[i]
		switch stored := current.Servers[identities[listed.Name]]; {
		case stored == nil || stored.Inventory == nil || stored.Lost: // apply can do without a lost server
		case listed.Agent != "" && listed.Agent != stored.Agent:
			known.readdressed = true
		default:
			known.hosts = append(known.hosts, &host{server: listed, inventory: stored.Inventory})
			if stored.Capabilities != nil {
				known.statuses[listed.Name] = stored.Capabilities.Status()
			}
		}
	}
	return known
}

func (k knownHosts) checkInventories() error {
	if faults := unsuited(k.hosts); len(faults) > 0 {
		return service.Errorf(service.CodeInvalid, "%s", strings.Join(faults, "\n"))
	}
	return nil
}

func (k knownHosts) checkCapabilities(planned *plan.Plan) error {
	if len(k.statuses) == 0 {
		return nil
	}
	update, _ := planned.Begin("plan")
	return lackOfCapabilities(planned.State, update, k.statuses)
}
