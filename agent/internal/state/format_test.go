package state_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/internal/state"
	"mvdp/nfvm/steering"
)

// fill gives every field, however deep, a value of its own. So a field added to a working type is set here too.
func fill(t *testing.T, value reflect.Value, count *int) {
	*count++
	address := netip.AddrFrom4([4]byte{192, 0, 2, byte(*count)})
	for _, whole := range []any{time.Unix(int64(*count), 0).UTC(), netip.PrefixFrom(address, 32), netip.AddrPortFrom(address, 9), address, steering.MAC{5: byte(*count)}} {
		if value.Type() == reflect.TypeOf(whole) {
			value.Set(reflect.ValueOf(whole))
			return
		}
	}
	switch kind := value.Kind(); {
	case kind == reflect.Struct:
		for _, field := range value.Fields() {
			fill(t, field, count)
		}
	case kind == reflect.Slice:
		value.Set(reflect.MakeSlice(value.Type(), 2, 2))
		fill(t, value.Index(0), count)
		fill(t, value.Index(1), count)
	case kind == reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
		fill(t, value.Elem(), count)
	case kind == reflect.String:
		value.SetString("text" + strconv.Itoa(*count))
	case kind == reflect.Bool:
		value.SetBool(true)
	case value.CanInt():
		value.SetInt(int64(*count))
	case value.CanUint():
		value.SetUint(uint64(*count))
	case value.Type() != reflect.TypeFor[error]():
		t.Fatalf("this test cannot yet fill a %v", value.Type())
	}
}

func TestEveryFieldOfTheWorkingTypesIsStored(t *testing.T) {
	var want struct {
		Desired *state.Desired
		Records []state.Record
	}
	fill(t, reflect.ValueOf(&want).Elem(), new(0))
	want.Records = want.Records[:1]
	want.Desired.TakeOver = false // it belongs to the request, not to the state

	folder := folderAt(t, t.TempDir())
	if err := folder.SaveDesired(want.Desired); err != nil {
		t.Fatal(err)
	}
	if err := folder.Remember(want.Records[0]); err != nil {
		t.Fatal(err)
	}
	desired, err := folder.LoadDesired()
	if diff := cmp.Diff(want.Desired, desired, networkValues); err != nil || diff != "" {
		t.Error(err, diff)
	}
	records, err := folder.Records()
	if diff := cmp.Diff(want.Records, records); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

// The release's files pin the other keys.
func TestKeysAddedSinceTheReleaseKeepTheirNames(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	later := record
	later.EarlierBoot, later.Capabilities = "boot", []string{"ipv4-match"}
	if err := errors.Join(folder.SaveDesired(desired), folder.Remember(later)); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"desired.json":                   `"inbound":[{"path":8,"position":0}]`,
		"processes/boot/4321-98765-nf-2": `"capabilities":["ipv4-match"]`,
	} {
		if text, err := os.ReadFile(filepath.Join(folder.Path(), name)); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s: %s, %v", name, want, text, err)
		}
	}
}

func TestALeavingVNFWithoutInboundHopsGainsNoneOnDisk(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	if err := folder.SaveDesired(&state.Desired{Leaving: []state.Wiring{{}}}); err != nil {
		t.Fatal(err)
	}
	if desired, err := folder.LoadDesired(); err != nil || len(desired.Leaving[0].Inbound) > 0 {
		t.Errorf("got %+v, %v", desired, err)
	}
}

func TestOnlyAStateThatAnOlderAgentWouldMisreadHasFormat2(t *testing.T) {
	reply := steering.Route{Hop: steering.Hop{Path: 1, Reply: true}, Exit: &steering.Exit{}}
	var routed state.Desired
	routed.Steering.Routes = []steering.Route{reply}
	for stored, want := range map[*state.Desired]string{
		desired: `{"format":1,`,
		&routed: `{"format":2,`,
		{Leaving: []state.Wiring{{Onward: []steering.Route{reply}}}}: `{"format":2,`,
	} {
		folder := folderAt(t, t.TempDir())
		if err := folder.SaveDesired(stored); err != nil {
			t.Fatal(err)
		}
		if text, err := os.ReadFile(filepath.Join(folder.Path(), "desired.json")); !strings.HasPrefix(string(text), want) {
			t.Errorf("got %s, %v; want %s", text, err, want)
		}
	}
}
