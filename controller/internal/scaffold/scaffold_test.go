package scaffold_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/scaffold"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

func TestStartingFileHasWhatTheAgentsHave(t *testing.T) {
	alike := func(inventory *api.Inventory) {
		inventory.Hostname, inventory.CPUModel = "node.lab.example", "Intel(R) Xeon(R) CPU E5-2630 v3 @ 2.40GHz"
	}
	addresses := []string{
		agenttest.Start(t, agenttest.Options{CPUs: 16, Inventory: alike}).Address(),
		agenttest.Start(t, agenttest.Options{CPUs: 24, Inventory: alike, Functions: []string{"monitor", "rare"}}).Address(),
		agenttest.Start(t, agenttest.Options{CPUs: 6, Inventory: alike}).Address(),
	}
	hosts, err := scaffold.Inventories(t.Context(), []string{addresses[0], addresses[1], "no: a=b #c=" + addresses[2]}, nil)
	if err != nil {
		t.Fatal(err)
	}
	file, err := scaffold.StartingFile(hosts)
	if err != nil {
		t.Fatal(err)
	}
	deployment, err := spec.Parse("deployment.yaml", file)
	if err != nil {
		t.Fatalf("%v in\n%s", err, file)
	}
	var got []any
	for _, server := range deployment.Servers {
		got = append(got, server.Name, server.Agent, server.Capacity[spec.Cores])
	}
	want := []any{"node", addresses[0], 12.0, "node-2", addresses[1], 20.0, "no: a=b #c", addresses[2], 2.0}
	if diff := cmp.Diff(want, got); diff != "" || deployment.Servers[0].Type != "xeon-e5-2630-v3" ||
		len(deployment.Functions) != 1 || deployment.Functions[0].Name != "monitor" {
		t.Errorf("%s in\n%s", diff, file)
	}
}

func TestUplinksHaveTheSpeedsOfTheDataNICs(t *testing.T) {
	host := func(name string, nics ...api.NIC) scaffold.Host {
		return scaffold.Host{Name: name, Agent: name + ".lab.example:7400", Inventory: api.Inventory{NICs: nics}}
	}
	management := api.NIC{Speed: 1e9}
	file, err := scaffold.StartingFile([]scaffold.Host{
		host("one", management, api.NIC{Data: true, Speed: 25e9}),
		host("two", api.NIC{Data: true, Speed: 40e9}, api.NIC{Data: true, Speed: 10e9}, api.NIC{Data: true}),
		host("dpdk", management, api.NIC{Data: true}),
	})
	if err != nil {
		t.Fatal(err)
	}
	d, err := spec.Parse("deployment.yaml", file)
	if err != nil {
		t.Fatal(err)
	}
	if got := [...]float64{d.Servers[0].Uplink.Speed, d.Servers[1].Uplink.Speed, d.Servers[2].Uplink.Speed}; got != [...]float64{25e9, 10e9, 0} ||
		!strings.Contains(string(file), "counts as unlimited") {
		t.Errorf("got %v in\n%s", got, file)
	}
}

func TestEveryFaultIsNamed(t *testing.T) {
	first, second := agenttest.Start(t, agenttest.Options{}), agenttest.Start(t, agenttest.Options{})
	first.Kill()
	second.Kill()
	_, err := scaffold.Inventories(t.Context(), []string{first.Address(), second.Address()}, nil)
	if cli.Status(err) != cli.ExitFailed || !strings.Contains(err.Error(), first.Address()) || !strings.Contains(err.Error(), second.Address()) {
		t.Errorf("with both away: %v", err)
	}
	_, err = scaffold.Inventories(t.Context(), []string{"a=" + first.Address(), first.Address(), "a=" + second.Address(), "http://127.0.0.1", "b="}, nil)
	if cli.Status(err) != cli.ExitBadInput || strings.Count(err.Error(), "\n") != 3 {
		t.Errorf("with four slips: %v", err)
	}
}

func TestFunctionsDemandTheHugepagesOfTheirCatalogueEntries(t *testing.T) {
	file, err := scaffold.StartingFile([]scaffold.Host{{Name: "one", Agent: "one.lab.example:7400", Inventory: api.Inventory{
		Hugepages: []api.Hugepages{{PageBytes: 2 << 20, Total: 512}},
		Platform:  api.Platform{Catalogue: []api.Entry{{Name: "firewall", HugepageBytes: 66 << 20}, {Name: "forward"}}},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	d, err := spec.Parse("deployment.yaml", file)
	if err != nil || d.Functions[0].Demand[spec.Hugepages] != 66<<20 || len(d.Functions[1].Demand) > 0 || d.Flows[0].Chain[0].Function != "forward" {
		t.Errorf("%v in\n%s", err, file)
	}
}
