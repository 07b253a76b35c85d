package nsh_test

import (
	"bytes"
	"encoding/hex"
	"testing"

	"mvdp/nfvm/nsh"
)

func TestWireForm(t *testing.T) {
	header := nsh.Header{TTL: 63, Path: 0xabcdef, Index: 254, Context: [16]byte{0: 1, 15: 2}}
	got := hex.EncodeToString(header.Append(nsh.AppendGPE(nil, nsh.PayloadNSH)))
	const want = "0c000004" + "00000000" + "0fc60103" + "abcdeffe" + "01000000000000000000000000000002"
	if got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
}

func TestParseGPE(t *testing.T) {
	const refused = 0
	for text, want := range map[string]nsh.Payload{
		"0c00000400000000": nsh.PayloadNSH,
		"0c00000300002a00": nsh.PayloadEthernet,
		"0800000000000000": nsh.PayloadEthernet, // plain VXLAN
		"0c000004000000":   refused,             // cut short
		"0c00000100000000": refused,             // IPv4
		"1c00000400000000": refused,             // version 1
		"0d00000400000000": refused,             // OAM
		"0400000400000000": refused,             // no network identifier
	} {
		datagram, _ := hex.DecodeString(text)
		if got, _, err := nsh.ParseGPE(datagram); got != want || (err != nil) != (want == refused) {
			t.Errorf("%s: got %d, %v; want %d", text, got, err, want)
		}
	}
}

// Whatever parses must come back the same from being written again.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"", "0fc202", "0fc20203000001ff00", "0fff0203000001ff", "0fc10203000001ff", "0043020300000100aabbccdd00",
		"0fc60103abcdeffe0100000000000000000000000000000277", "0fc60103abcdeffe01",
	} {
		seed, _ := hex.DecodeString(text)
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if _, inner, err := nsh.ParseGPE(packet); err == nil && !bytes.Equal(inner, packet[nsh.GPESize:]) {
			t.Fatalf("VXLAN-GPE gave the payload %x", inner)
		}
		header, frame, err := nsh.Parse(packet)
		if err != nil {
			return
		}
		if len(frame) > len(packet)-8 || !bytes.HasSuffix(packet, frame) {
			t.Fatalf("the frame %x is not what follows a header", frame)
		}
		again, sameFrame, err := nsh.Parse(append(header.Append(nil), frame...))
		if err != nil || again != header || !bytes.Equal(sameFrame, frame) {
			t.Fatalf("%+v came back as %+v, %v", header, again, err)
		}
	})
}
