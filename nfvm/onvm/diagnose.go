package onvm

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// symptom is what OpenNetVM, DPDK or steering prints, and the likely cause.
type symptom struct {
	messages []string
	cause    string
}

const tooFewPages = "too few hugepages are free: `agent check` says what holds them"

// frameLimit matches DPDK's refusal of the manager's jumbo frames, before and since 21.11, and captures the NIC's limit.
var frameLimit = regexp.MustCompile(`> (?:max valid value |device max (frame size|MTU) \()([0-9]+)`)

// symptoms run from specific to general, since one failure prints several.
var symptoms = []symptom{
	{[]string{"Requested core is busy", "no space to assign a dedicated core"},
		"the manager has given this core to another NF, which may be one that died without telling it, or one started by hand"},
	{[]string{"Requested core is not enabled or not in range"},
		"the core is not in the manager's NF core mask; with onvm.attach, that mask must hold steering's CPU and all that the agent offers"},
	{[]string{"Selected ID already in use"}, "another NF has this instance ID"},
	{[]string{"Service ID must be less than"}, "OpenNetVM's service IDs end at 31"},
	{[]string{"There are no ids available"}, "the manager runs as many NFs as it can"},
	{[]string{"Is another primary process running"},
		"another manager has this file prefix: set onvm.attach to use it, or choose another onvm.file_prefix"},
	{[]string{"DMA remapping"},
		"the IOMMU cannot map its memory: give a lower --base-virtaddr in onvm.eal_args, such as " + lowBase + ", and check its limit on locked memory"},
	{[]string{"VFIO group is not viable"}, "another device in the NIC's IOMMU group is on a kernel driver: unbind it, or use another slot"},
	{[]string{"Cannot mmap", "Could not mmap", "Cannot map", "Cannot get a virtual area at requested address", "Cannot attach to memzone list", "Cannot attach to primary process memseg"},
		"it cannot map the manager's memory at the same address, most likely through address-space randomization: " +
			"set kernel.randomize_va_space=0, or give another --base-virtaddr in onvm.eal_args"},
	{[]string{"shared libraries: liblibonvm"}, "OpenNetVM's libraries are not where programs look for them: run `meson install` and `ldconfig`"},
	{[]string{"Primary and secondary process DPDK version mismatch", "Cannot initialize tailq", "error while loading shared libraries"},
		"it was built against another DPDK than the manager's or the one installed: build both again"},
	{[]string{"Cannot get lpm region", "Unable to create flow table"},
		"the manager has too few hugepages left for this NF's table: `agent check` says whether killed NFs hold them"},
	{[]string{"Cannot get hugepage information", "Not enough memory available", "Cannot init memory", "Cannot create needed mbuf pools", "Cannot create rx ring queue", "Cannot create tx ring queue"},
		tooFewPages},
	{[]string{"Permission denied", "Operation not permitted"}, "OpenNetVM needs root, for hugepages and its ports"},
	{[]string{"not present - ignoring", "Cannot initialise port", "failed to initialize net_af_packet", "Cannot allocate ethdev shared data"},
		"the manager could not open a port: check onvm.ports, and that the NIC is bound to a DPDK driver"},
	{[]string{"Unable to execute semphore", "Unable to locate the segment"},
		"it does not share an IPC namespace and /dev/shm with the manager, as shared-core mode needs"},
	{[]string{"the manager has gone"}, "the manager has exited"},
	{[]string{"Cannot get service chain info structre", "No NF Info mempool", "Cannot init config", "Could not find primary process", "failed to send to"},
		"no manager runs with this file prefix, or it has not finished starting"},
}

// finalLineSymptoms are lines that are normal, unless a failed process ended with them.
var finalLineSymptoms = []symptom{
	{[]string{"CSV file written"}, "it stopped by itself, as stock NFs do over a bad argument: `controller logs` shows what it said before its summary"},
	{[]string{"waiting for the manager"}, "no manager runs with this file prefix"},
	{[]string{"Waiting for manager to assign an ID"}, "the manager does not answer: it is frozen, or has died"},
}

func (p *platform) Diagnose(lastLines []string) (cause string, known bool) {
	output := strings.Join(lastLines, "\n")
	if limit := frameLimit.FindStringSubmatch(output); limit != nil {
		return fmt.Sprintf("onvm.jumbo_frames asks for frames of %d bytes, and the NIC's largest %s is %s: unset it, and use carriage: mac",
			jumboFrame+crcSize, cmp.Or(limit[1], "frame size"), limit[2]), true
	}
	if cause, known = match(symptoms, output); cause == tooFewPages && p.lacksHugepages() {
		return "the host has no hugepages, as after a reboot: " + prepareFix, true
	} else if known || len(lastLines) == 0 {
		return cause, known
	}
	return match(finalLineSymptoms, lastLines[len(lastLines)-1])
}

func match(candidates []symptom, output string) (cause string, known bool) {
	for _, candidate := range candidates {
		if slices.ContainsFunc(candidate.messages, func(message string) bool { return strings.Contains(output, message) }) {
			return candidate.cause, true
		}
	}
	return "", false
}
