package supervisor

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/agent/internal/host"
	"mvdp/internal/bundle"
	"mvdp/internal/suggest"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const (
	// mostVNFs keeps one request from filling the host with processes that need no core.
	mostVNFs = 4096
	// longestCommand is what Linux takes as a command line on any host.
	longestCommand = 128 << 10
	mostFaults     = 20
)

// admitVersion refuses a state that must not replace the one held, and reports whether the two are the same.
func admitVersion(held, next api.Desired) (same bool, err error) {
	refuse := func(code, format string, args ...any) (bool, error) {
		return false, &api.Error{Code: code, Message: fmt.Sprintf(format, args...), Held: held.Version}
	}
	if next.Owner != held.Owner {
		if inUse := len(held.VNFs)+len(held.Steering.Routes) > 0; inUse && !next.TakeOver {
			return refuse(api.CodeOtherOwner, "this host is server %q of another deployment (%q), with %d VNFs: destroy that one, or take the host over",
				held.Server, held.Owner, len(held.VNFs))
		}
		return false, nil
	}
	switch order := cmp.Or(cmp.Compare(next.Term, held.Term), cmp.Compare(next.Generation, held.Generation)); {
	case order > 0:
		return false, nil
	case order < 0:
		return refuse(api.CodeStale, "generation %d of term %d is older than generation %d of term %d, which this agent holds",
			next.Generation, next.Term, held.Generation, held.Term)
	case !bytes.Equal(content(held), content(next)):
		return refuse(api.CodeStale, "this agent holds generation %d of term %d with other content", held.Generation, held.Term)
	}
	return true, nil
}

func content(desired api.Desired) []byte {
	desired.TakeOver = false
	text, _ := json.Marshal(desired) // no field of it can fail to encode
	return text
}

// normalize gives one spelling to states that mean the same.
func normalize(desired api.Desired) api.Desired {
	desired.VNFs = append([]api.VNF{}, desired.VNFs...)
	slices.SortStableFunc(desired.VNFs, func(a, b api.VNF) int { return cmp.Compare(a.ServiceID, b.ServiceID) })
	for n, vnf := range desired.VNFs {
		// The meter's samples keep the name for minutes, and as decoded it is a slice of the whole request.
		desired.VNFs[n].Flow = strings.Clone(vnf.Flow)
		if cpus, err := api.ParseCoreList(vnf.CoreList); err == nil {
			desired.VNFs[n].CoreList = api.FormatCoreList(cpus)
		}
	}
	return desired
}

// hostInfo is what a desired state is validated against.
type hostInfo struct {
	cpus        []api.CPU
	description nfvm.Description
	platform    nfvm.Platform
	filesFolder string
}

// validate returns a slot for each VNF of a normalized state, or every reason to refuse it.
// A VNF that is held already is let through even if the host no longer suits it: moving it
// away takes a state that has both it and its replacement.
func (h hostInfo) validate(desired api.Desired, held []api.VNF) ([]*slot, error) {
	if len(desired.VNFs) > mostVNFs {
		return nil, invalid([]error{fmt.Errorf("%d VNFs are more than the %d that one agent runs", len(desired.VNFs), mostVNFs)})
	}
	slots := h.slots(desired.VNFs)
	var faults []error
	owners := map[int]*slot{}
	for n, s := range slots {
		if s.unrunnable != nil && !slices.ContainsFunc(held, func(old api.VNF) bool { return sameProcess(&old, s.vnf) }) {
			faults = append(faults, fmt.Errorf("%s: %w", s, s.unrunnable))
		}
		if n > 0 && slots[n-1].vnf.ServiceID == s.vnf.ServiceID {
			faults = append(faults, fmt.Errorf("%s has the service ID of %s", s, slots[n-1]))
		}
		for _, core := range s.cores {
			if owner := owners[core]; owner != nil {
				faults = append(faults, fmt.Errorf("%s on CPUs %s and %s on CPUs %s would share physical core %d",
					owner, owner.vnf.CoreList, s, s.vnf.CoreList, core))
			}
			owners[core] = s
		}
	}
	return slots, invalid(append(faults, h.tableFaults(desired)...))
}

func (h hostInfo) tableFaults(desired api.Desired) []error {
	err := desired.Steering.Validate()
	if checker, checks := h.platform.(nfvm.TableChecker); err == nil && checks {
		err = checker.CheckTable(desired.Steering)
	}
	if err != nil {
		return []error{fmt.Errorf("steering table: %w", err)}
	}
	var faults []error
	checker, checksPlaces := h.platform.(nfvm.PlaceChecker)
	for _, service := range desired.Steering.Services {
		at, listed := slices.BinarySearchFunc(desired.VNFs, service.ID, func(v api.VNF, id int) int { return cmp.Compare(v.ServiceID, id) })
		if !listed {
			faults = append(faults, fmt.Errorf("steering table: service %d is none of the VNFs", service.ID))
		} else if checksPlaces {
			if err := checker.CheckPlace(desired.VNFs[at].Run, service, desired.Steering); err != nil {
				faults = append(faults, fmt.Errorf("%s: %w", describe(&desired.VNFs[at], ""), err))
			}
		}
	}
	return faults
}

func invalid(faults []error) error {
	if len(faults) == 0 {
		return nil
	}
	if more := len(faults) - mostFaults; more > 0 {
		faults = append(faults[:mostFaults], fmt.Errorf("and %d more", more))
	}
	return &api.Error{Code: api.CodeInvalid, Message: errors.Join(faults...).Error()}
}

func (h hostInfo) slots(vnfs []api.VNF) []*slot {
	slots := make([]*slot, len(vnfs))
	for n := range vnfs {
		s := &slot{vnf: &vnfs[n], rank: vnfRank, cores: h.physicalCores(vnfs[n].CoreList)}
		s.spec, s.unrunnable = h.process(vnfs[n])
		slots[n] = s
	}
	return slots
}

func (h hostInfo) process(vnf api.VNF) (nfvm.Process, error) {
	cpus, err := api.ParseCoreList(vnf.CoreList)
	args, argsErr := bundle.Locate(vnf.Args, h.filesFolder)
	if err := cmp.Or(err, argsErr, h.checkIdentity(vnf), h.checkProgram(vnf), h.checkCPUs(cpus)); err != nil {
		return nfvm.Process{}, err
	}
	return h.platform.Command(nfvm.NF{
		ServiceID: vnf.ServiceID, Flow: vnf.Flow, Position: vnf.Position, Function: vnf.Run, Args: args, FilesFolder: h.filesFolder, Cores: cpus,
	})
}

func (h hostInfo) checkIdentity(vnf api.VNF) error {
	switch {
	case vnf.ServiceID <= steering.ServiceID:
		return fmt.Errorf("a VNF's service ID starts at %d", steering.ServiceID+1)
	case h.description.MaxServiceID > 0 && vnf.ServiceID > h.description.MaxServiceID:
		return fmt.Errorf("the %s platform has no service ID above %d", h.description.Name, h.description.MaxServiceID)
	case vnf.Position < 0 || vnf.Position >= steering.MaxChain:
		return fmt.Errorf("a position runs from 0 to %d", steering.MaxChain-1)
	}
	return nil
}

func (h hostInfo) checkProgram(vnf api.VNF) error {
	if reason, refused := h.description.Refused[vnf.Run]; refused {
		return fmt.Errorf("%s cannot run here: %s", vnf.Run, reason)
	}
	if _, known := h.description.Catalogue[vnf.Run]; !known {
		names := slices.Sorted(maps.Keys(h.description.Catalogue))
		return fmt.Errorf("%.100q is not in this agent's catalogue (%s)%s", vnf.Run, strings.Join(names, ", "), suggest.Hint(vnf.Run, names))
	}
	switch words := vnf.Flow + strings.Join(vnf.Args, " "); {
	case strings.ContainsRune(words, 0):
		return errors.New("a flow's name and a function's arguments cannot hold a NUL")
	case len(words) > longestCommand:
		return fmt.Errorf("its name and arguments are longer than %d KiB", longestCommand>>10)
	}
	return nil
}

func (h hostInfo) checkCPUs(ids []int) error {
	list := func(meets func(api.CPU) bool) string { return api.FormatCoreList(host.IDs(h.cpus, meets)) }
	for _, id := range ids {
		switch cpu, online := h.cpu(id); {
		case !online:
			return fmt.Errorf("CPU %d is not online (online: %s)", id, list(func(api.CPU) bool { return true }))
		case !cpu.Allowed:
			return fmt.Errorf("CPU %d is outside the agent's cpuset (allowed: %s)", id, list(func(c api.CPU) bool { return c.Allowed }))
		case cpu.Reserved:
			return fmt.Errorf("CPU %d is reserved for the platform (reserved: %s)", id, list(func(c api.CPU) bool { return c.Reserved }))
		case h.description.MaxCPU > 0 && id > h.description.MaxCPU:
			return fmt.Errorf("CPU %d is above %d, the highest that the %s platform can use", id, h.description.MaxCPU, h.description.Name)
		}
	}
	return nil
}

// physicalCores takes a CPU that is not online for a core of its own.
func (h hostInfo) physicalCores(coreList string) []int {
	cores, _ := api.ParseCoreList(coreList)
	for n, id := range cores {
		if cpu, online := h.cpu(id); online {
			cores[n] = cpu.Core
		}
	}
	slices.Sort(cores)
	return slices.Compact(cores)
}

func (h hostInfo) cpu(id int) (api.CPU, bool) {
	if at := slices.IndexFunc(h.cpus, func(cpu api.CPU) bool { return cpu.ID == id }); at >= 0 {
		return h.cpus[at], true
	}
	return api.CPU{}, false
}
