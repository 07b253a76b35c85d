package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const maxServiceID = 15

// platform carries no packets. Its NFs only wait, and each shows that it is ready by a file with its PID.
type platform struct {
	nfvm.Host
	program string
}

func newPlatform(host nfvm.Host) (nfvm.Platform, error) {
	program, err := os.Executable()
	return platform{host, program}, err
}

func runNF(ctx context.Context, pidFile string) error {
	if err := os.WriteFile(pidFile, fmt.Append(nil, os.Getpid()), 0o600); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (p platform) pidFile(id int) string { return filepath.Join(p.Dir, fmt.Sprint(id, ".pid")) }

func (p platform) Describe() nfvm.Description {
	return nfvm.Description{
		Name: "idle", DataAddress: "nowhere", MaxServiceID: maxServiceID,
		Catalogue: map[string][]string{"wait": {p.program, "idle"}},
	}
}

func (p platform) Check(context.Context) []nfvm.Problem { return nil }

func (p platform) Command(nf nfvm.NF) (nfvm.Process, error) {
	if nf.Function != "wait" {
		return nfvm.Process{}, fmt.Errorf("%q is not in the catalogue", nf.Function)
	}
	name := fmt.Sprint("nf-", nf.ServiceID)
	return nfvm.Process{
		Name: name, Path: p.program, Args: []string{"idle", p.pidFile(nf.ServiceID)}, CPUs: p.HostCPUs(p.Reserved),
		Log: filepath.Join(p.Dir, name+".log"), ReadyWithin: time.Minute, StopWithin: time.Second,
	}, nil
}

func (p platform) Steer(_ context.Context, table steering.Table) error {
	text, err := json.Marshal(table)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(p.Dir, "table.json"), text, 0o600)
}

func (p platform) Observe(context.Context) (nfvm.Observation, error) {
	seen := nfvm.Observation{NFs: map[int]nfvm.Activity{}}
	for id := steering.ServiceID + 1; id <= maxServiceID; id++ {
		text, _ := os.ReadFile(p.pidFile(id))
		if pid, err := strconv.Atoi(string(text)); err == nil {
			seen.NFs[id] = nfvm.Activity{PID: pid, Ready: true, Progress: uint64(time.Now().UnixNano())}
		}
	}
	return seen, nil
}

func (p platform) Release(_ context.Context, exited nfvm.Exited) error {
	return os.RemoveAll(p.pidFile(exited.ServiceID))
}
