package route

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/nfvm/internal/vectors"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

var (
	self, peerA, peerB = netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.1:2"), netip.MustParseAddrPort("[2001:db8::1]:3")
	typeNSH            = []byte{0x89, 0x4f}
)

func scenarios() []vectors.Scenario {
	server := func(address netip.AddrPort) vectors.Server {
		return vectors.Server{Address: address.String(), MAC: OwnMAC(address)}
	}
	return vectors.All(server(self), server(peerA), server(peerB))
}

// origin is a fixed Origin.
type origin netip.AddrPort

func (o origin) Source() netip.AddrPort { return netip.AddrPort(o) }

// tunnelEnd gives each MAC of the vectors a UDP address.
func tunnelEnd(mac []byte) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(append([]byte{0x20, 1, 0xd, 0xb8, 9: 0}, mac[:macSize]...))), 4789)
}

// tunnelled returns the datagram that stands for a frame on a link.
func tunnelled(frame []byte) []byte {
	if bytes.HasPrefix(frame[2*macSize:], typeNSH) {
		return append(nsh.AppendGPE(nil, nsh.PayloadNSH), frame[2*macSize+2:]...)
	}
	_, control := steering.ParseControl(frame)
	source := steering.MAC(frame[macSize:])
	if !control && (source == OwnMAC(peerA) || source == OwnMAC(peerB) || source.TTL() != nsh.InitialTTL) {
		return append((&nsh.Header{TTL: 1}).Append(nsh.AppendGPE(nil, nsh.PayloadNSH)), frame...)
	}
	return append(nsh.AppendGPE(nil, nsh.PayloadEthernet), frame...)
}

// onALink returns what a verdict would be on a link. Where the platform is free to choose a MAC, it takes the wanted one.
func onALink(v *Verdict, want vectors.Outcome, origin netip.AddrPort) (got vectors.Outcome, err error) {
	frame, own, to := bytes.Clone(v.Frame), OwnMAC(self), OwnMAC(v.To)
	var last []byte
	if len(want.Out) > 0 {
		last = want.Out[len(want.Out)-1]
	}
	switch {
	case v.Action == Discard:
		return vectors.Outcome{Drop: v.Reason.String()}, nil
	case v.Action == Ignore:
		return vectors.Outcome{}, nil
	case v.Action == Local:
		copy(frame[:macSize], want.Frame)
		return vectors.Outcome{Local: v.Service, Frame: frame}, nil
	case v.Action == Answer && v.To != origin, v.Action == Exit && v.Returns && v.To != tunnelEnd(frame):
		err = fmt.Errorf("it goes back to %s", v.To)
	case v.Action == Exit && !v.Returns: // the tunnel has the address, and the frame keeps its MACs
		copy(frame[:2*macSize], last)
	case v.Action == Remote && v.Header.Path == 0 && steering.MAC(frame) != steering.HopAddress(v.To.String(), v.Hop):
		err = fmt.Errorf("it goes to %s", v.To)
	case v.Action == Remote && v.Header.Path != 0:
		const outerSize = 22
		if steering.MAC(frame) == ReplyMark && len(last) > outerSize {
			copy(frame[:macSize], last[outerSize:])
		}
		header := binary.BigEndian.AppendUint32(nil, uint32(v.Header.TTL)<<22|0x020203)
		frame = slices.Concat(to[:], own[:], typeNSH, binary.BigEndian.AppendUint32(header, v.Header.Path<<8|uint32(v.Header.Index)), frame)
	}
	if v.Ahead != nil {
		got.Out = append(got.Out, v.Ahead[nsh.GPESize:])
	}
	got.Out = append(got.Out, frame)
	return got, err
}

func (r *Router) mustLoad(t testing.TB, table steering.Table, defaultExit netip.AddrPort) *Router {
	t.Helper()
	if err := table.Validate(); err != nil {
		t.Fatal(err)
	}
	compiled, err := Compile(table, self, defaultExit)
	if err != nil {
		t.Fatal(err)
	}
	r.Load(compiled)
	return r
}

func newRouter(t testing.TB, table steering.Table) *Router {
	t.Helper()
	return new(Router).mustLoad(t, table, netip.AddrPort{})
}

func TestSharedScenarios(t *testing.T) {
	for _, scenario := range scenarios() {
		router := newRouter(t, scenario.Table)
		var held Verdict
		for _, step := range scenario.Steps {
			if step.Load != nil {
				router.mustLoad(t, *step.Load, netip.AddrPort{})
			}
			var v *Verdict
			var from netip.AddrPort
			if step.In == nil {
				v = router.FromService(held.Service, &held.Header.Context, held.Frame)
			} else {
				from = tunnelEnd(step.In[macSize:])
				v = router.FromNetwork(tunnelled(step.In), origin(from))
			}
			if v.Action == Local {
				held = *v
			}
			got, err := onALink(v, step.Want, from)
			if diff := cmp.Diff(step.Want, got); !step.OnlyEthernet && (diff != "" || err != nil) {
				t.Errorf("%s: %s: %v\n%s", scenario.Name, step.Name, err, diff)
			}
		}
	}
}

func FuzzFromNetwork(f *testing.F) {
	first, samples := readSamples(f)
	routers := []*Router{first}
	for _, s := range samples {
		f.Add(uint8(0), s.datagram())
	}
	for _, scenario := range scenarios() {
		for _, step := range scenario.Steps[:min(len(scenario.Steps), 20)] {
			if step.In != nil {
				f.Add(uint8(len(routers)), tunnelled(step.In))
			}
		}
		routers = append(routers, newRouter(f, scenario.Table))
	}
	f.Fuzz(func(t *testing.T, which uint8, datagram []byte) {
		router, before := routers[int(which)%len(routers)], bytes.Clone(datagram)
		v := router.FromNetwork(bytes.Clone(datagram), origin(peerA))
		if v.Action == Local {
			v = router.FromService(v.Service, new([16]byte), v.Frame)
		}
		if passed := v.Action == Local || v.Action == Remote || v.Action == Exit; passed &&
			(len(v.Frame) < 14 || !bytes.HasSuffix(before, v.Frame[2*macSize:]) || v.Action == Remote && v.Header.TTL == 0) {
			t.Fatalf("passed on %+v", v)
		}
	})
}
