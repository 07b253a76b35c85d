package report

import (
	"path"
	"strconv"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/state"
)

// commandLine returns the command that starts a VNF on a server: from the
// agent's catalogue, or else in OpenNetVM's standard form.
func commandLine(server *state.Server, vnf *state.VNF) []string {
	template := []string{
		standardProgram(vnf.Run), "-l", "{corelist}", "-n", "3", "--proc-type=secondary", "--file-prefix=mvdp",
		"--", "-m", "-r", "{service_id}", "--", "-d", "1", "{args}",
	}
	if entry := server.Program(vnf.Run); entry != nil {
		template = entry.Command
	}
	cores := vnf.CoreList
	if cores == "" {
		cores = sharedCPUs(server)
	}
	words := strings.NewReplacer("{corelist}", cores, "{service_id}", strconv.Itoa(vnf.ServiceID))
	var line []string
	for _, word := range template {
		if word == "{args}" {
			line = append(line, vnf.Args...)
		} else {
			line = append(line, words.Replace(word))
		}
	}
	return line
}

// standardProgram is where an agent with default settings finds a program in the OpenNetVM tree.
func standardProgram(run string) string {
	switch run {
	case "monitor":
		return "mvdp/monitor"
	case "forward":
		run = "simple_forward"
	}
	return path.Join("examples", run, "build/app", run)
}

// sharedCPUs lists the platform's CPUs, on which a VNF without cores runs.
func sharedCPUs(server *state.Server) string {
	if server.Inventory == nil {
		return "0-" + strconv.Itoa(capacity.AssumedReserved-1)
	}
	var reserved []int
	for _, cpu := range server.Inventory.CPUs {
		if cpu.Reserved {
			reserved = append(reserved, cpu.ID)
		}
	}
	return api.FormatCoreList(reserved)
}
