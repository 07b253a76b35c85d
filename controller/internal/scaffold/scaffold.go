package scaffold

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/spec"
)

const heading = `# The capacities are what each agent can give to NFs. The rest is a start:
# give the servers their prices, the functions their demands, and list your flows.
`

const unknownSpeeds = `# A server without an uplink has no data NIC whose speed the kernel knows, as where DPDK drives it.
# Its link counts as unlimited until you add one, such as uplink: {speed: 10Gbps}.
`

// StartingFile returns a valid deployment file for the hosts.
func StartingFile(hosts []Host) ([]byte, error) {
	var deployment spec.Deployment
	for i, name := range names(hosts) {
		inventory := hosts[i].Inventory
		deployment.Servers = append(deployment.Servers, spec.Server{
			Name: name, Agent: hosts[i].Agent, Type: cmp.Or(typeName(inventory.CPUModel), name), Price: 1, Capacity: offered(inventory),
			Uplink: spec.Uplink{Speed: linkSpeed(inventory)},
		})
	}
	// Where no host has a core to dedicate, a function that demanded one could run nowhere.
	demand := spec.Amounts{}
	if slices.ContainsFunc(deployment.Servers, func(server spec.Server) bool { return server.Capacity[spec.Cores] >= 1 }) {
		demand[spec.Cores] = 1
	}
	hasHugepages := slices.ContainsFunc(deployment.Servers, func(server spec.Server) bool { return server.Capacity[spec.Hugepages] > 0 })
	for _, entry := range commonFunctions(hosts) {
		needs := spec.Needs{Demand: maps.Clone(demand)}
		if entry.HugepageBytes > 0 && hasHugepages {
			needs.Demand[spec.Hugepages] = float64(entry.HugepageBytes)
		}
		deployment.Functions = append(deployment.Functions, spec.Function{Name: entry.Name, Run: entry.Name, Profile: spec.Profile{Needs: needs}})
	}
	if len(deployment.Functions) > 0 {
		// Others may change packets, or need arguments.
		first := max(0, slices.IndexFunc(deployment.Functions, func(function spec.Function) bool { return function.Name == "forward" }))
		deployment.Flows = []spec.Flow{{Name: "first", Chain: []spec.Step{{Function: deployment.Functions[first].Name}}}}
	}
	if err := deployment.Validate(); err != nil {
		return nil, err
	}
	file := bytes.NewBufferString(heading)
	if slices.ContainsFunc(deployment.Servers, func(server spec.Server) bool { return server.Uplink.Speed == 0 }) {
		file.WriteString(unknownSpeeds)
	}
	err := spec.Write(file, &deployment)
	return file.Bytes(), err
}

// offered rounds memory down to whole MiB, so that the file shows a figure that people can read.
func offered(inventory api.Inventory) spec.Amounts {
	const mebibyte = 1 << 20
	amounts := capacity.OfHost(inventory)
	if bytes, offered := amounts[spec.Memory]; offered {
		amounts[spec.Memory] = float64(uint64(bytes) / mebibyte * mebibyte)
	}
	return amounts
}

// linkSpeed returns the speed of a host's slowest data NIC, or 0 if none is known.
// Several do not add up, since one of them may have to carry all the packets between servers.
func linkSpeed(inventory api.Inventory) (slowest float64) {
	for _, nic := range inventory.NICs {
		if nic.Data && nic.Speed > 0 && (slowest == 0 || nic.Speed < slowest) {
			slowest = nic.Speed
		}
	}
	return slowest
}

// names gives each unnamed host the first label of its DNS name, or else its own host name, numbered if need be.
func names(hosts []Host) []string {
	taken := map[string]bool{}
	for _, host := range hosts {
		taken[host.Name] = true
	}
	all := make([]string, len(hosts))
	for i, host := range hosts {
		if all[i] = host.Name; host.Name != "" {
			continue
		}
		known, _, _ := net.SplitHostPort(host.Agent)
		if net.ParseIP(known) != nil || known == "localhost" {
			known = host.Inventory.Hostname
		}
		label, _, _ := strings.Cut(known, ".")
		label = cmp.Or(label, "server")
		all[i] = label
		for number := 2; taken[all[i]]; number++ {
			all[i] = fmt.Sprintf("%s-%d", label, number)
		}
		taken[all[i]] = true
	}
	return all
}

var (
	modelNoise  = regexp.MustCompile(`\((r|tm)\)|\b(intel|amd|cpu|processor|\d+-core)\b|@.*`)
	modelPieces = regexp.MustCompile(`[a-z0-9]+`)
)

// typeName shortens a CPU's model, so that like servers share what is measured on any of them.
func typeName(model string) string {
	return strings.Join(modelPieces.FindAllString(modelNoise.ReplaceAllString(strings.ToLower(model), " "), -1), "-")
}

func commonFunctions(hosts []Host) []api.Entry {
	var common []api.Entry
	offered := map[string]int{}
	for _, host := range hosts {
		for _, entry := range host.Inventory.Platform.Catalogue {
			if offered[entry.Name]++; offered[entry.Name] == len(hosts) {
				common = append(common, entry)
			}
		}
	}
	return common
}
