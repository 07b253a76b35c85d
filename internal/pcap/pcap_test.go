package pcap_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"mvdp/internal/pcap"
)

func TestGopacketReadsWhatIsWritten(t *testing.T) {
	at := time.Unix(1700000000, 123456000)
	file := pcap.Record{Time: at, Frame: []byte("a frame"), Length: 90}.Append(pcap.Header())
	reader, err := pcapgo.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	frame, info, err := reader.ReadPacketData()
	if err != nil || string(frame) != "a frame" || !info.Timestamp.Equal(at) || info.Length != 90 || reader.LinkType() != layers.LinkTypeEthernet {
		t.Errorf("read %q, %+v, %v", frame, info, err)
	}
}

func TestBigEndianNanosecondsAreRead(t *testing.T) {
	file, _ := hex.DecodeString("a1b23c4d00020004000000000000000000040000" + "00000001" + "00000005000000070000000200000003" + "abcd")
	reader, err := pcap.NewReader(bytes.NewReader(file))
	if err != nil || !reader.Ready() {
		t.Fatal(err)
	}
	record, err := reader.Next()
	if err != nil || !record.Time.Equal(time.Unix(5, 7)) || record.Length != 3 || string(record.Frame) != "\xab\xcd" {
		t.Errorf("read %+v, %v", record, err)
	}
	if _, err := reader.Next(); !errors.Is(err, io.EOF) || reader.Ready() {
		t.Errorf("after the last record: %v", err)
	}
}

func TestWhatIsNotPcapIsNamed(t *testing.T) {
	header := string(pcap.Header())
	whole := string(pcap.Record{Frame: []byte("a frame")}.Append(pcap.Header()))
	for file, want := range map[string]string{
		"hello, world":                      `it starts with "hell"`,
		"\x0a\x0d\x0d\x0a":                  "pcapng",
		header[:20] + "\x71\x00\x00\x00":    "link type is 113",
		header[:9]:                          "cut short",
		whole[:len(whole)-1]:                "cut short",
		header + strings.Repeat("\xff", 16): "claims 4294967295 bytes",
	} {
		reader, err := pcap.NewReader(strings.NewReader(file))
		if err == nil {
			_, err = reader.Next()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}
