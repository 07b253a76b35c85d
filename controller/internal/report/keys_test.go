package report

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// leaves calls do for each plain value within v, after giving every pointer, list and map one element.
func leaves(v reflect.Value, path string, do func(path string, change func())) {
	address := netip.IPv6Loopback()
	for _, value := range []any{address, netip.PrefixFrom(address, 128), netip.AddrPortFrom(address, 1), spec.Amounts{"cores": 1}, map[string]string{"rack": "a"}, map[string][]byte{"rules": nil}} {
		if v.Type() == reflect.TypeOf(value) {
			do(path, func() { v.Set(reflect.ValueOf(value)) })
			return
		}
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		leaves(v.Elem(), path, do)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		leaves(v.Index(0), path, do)
	case reflect.Struct:
		for field, value := range v.Fields() {
			leaves(value, path+"."+field.Name, do)
		}
	case reflect.Bool:
		do(path, func() { v.SetBool(true) })
	case reflect.String:
		do(path, func() { v.SetString(path) })
	default:
		do(path, func() { v.Set(reflect.ValueOf(7).Convert(v.Type())) })
	}
}

func showsEveryField[T any](t *testing.T, describe func(T) (string, []key), unshown ...string) {
	var part T
	var checks []func()
	leaves(reflect.ValueOf(&part).Elem(), "", func(path string, change func()) {
		checks = append(checks, func() {
			name, keys := describe(part)
			change()
			if renamed, changed := describe(part); name == renamed && slices.Equal(keys, changed) && !slices.Contains(unshown, path) {
				t.Errorf("a review does not show a change to %T%s", part, path)
			}
		})
	})
	for _, check := range checks {
		check()
	}
}

// A key that is added to the deployment file fails this until a review shows it.
func TestAReviewShowsEveryKey(t *testing.T) {
	showsEveryField(t, serverKeys, ".Group")
	showsEveryField(t, switchKeys)
	showsEveryField(t, functionKeys)
	showsEveryField(t, func(f spec.Flow) (string, []key) {
		return flowKeys(&state.Chain{Flow: f, Ingress: f.Ingress, Addressed: true})
	}, ".Match.DualStack") // which no file sets
}
