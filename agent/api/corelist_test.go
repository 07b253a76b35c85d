package api_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mvdp/agent/api"
)

func TestCoreListsTakeTheirShortestForm(t *testing.T) {
	for typed, want := range map[string]string{"": "", "4": "4", "8,4-5": "4-5,8", " 0-3, 8-11\n": "0-3,8-11", "1,2,3": "1-3", "7-7": "7"} {
		cpus, err := api.ParseCoreList(typed)
		if got := api.FormatCoreList(cpus); err != nil || got != want {
			t.Errorf("%q became %q, %v; want %q", typed, got, err, want)
		}
	}
}

func TestFaultyCoreListsAreRefused(t *testing.T) {
	for _, typed := range []string{"-1", "4-", "5-4", "4,,5", "4,", "+4", "0x4", "4 5", "1-2-3", "4,3-5", "8192", "0-99999999999", "4;reboot"} {
		if cpus, err := api.ParseCoreList(typed); err == nil || !strings.Contains(err.Error(), typed) {
			t.Errorf("%q gave %v, %v", typed, cpus, err)
		}
	}
}

func TestACoreListReadsBackAsItsCPUs(t *testing.T) {
	lists := rapid.SliceOfDistinct(rapid.IntRange(0, 70), rapid.ID)
	for seed := range 200 {
		cpus := lists.Example(seed)
		got, err := api.ParseCoreList(api.FormatCoreList(cpus))
		if slices.Sort(cpus); err != nil || !slices.Equal(got, cpus) {
			t.Fatalf("%v read back as %v, %v", cpus, got, err)
		}
	}
}
