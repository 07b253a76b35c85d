package pci_test

import (
	"testing"

	"mvdp/internal/pci"
)

func TestAddressesAreSpeltAsInSysfs(t *testing.T) {
	for text, want := range map[string]string{
		"0000:04:00.0": "0000:04:00.0", "3B:00.1": "0000:3b:00.1", "10000:01:1f.7": "10000:01:1f.7",
		"eth0": "", "04:00": "", "04:20.0": "", "04:00.8": "", "../04:00.0": "", "04:00.0,rxq=1": "", "04:00.0\n": "", "": "",
	} {
		if got, valid := pci.ParseAddress(text); valid != (want != "") || valid && got != want {
			t.Errorf("%q: got %q, %v", text, got, valid)
		}
	}
}
