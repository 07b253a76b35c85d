// Package exchange holds the two files that the agent shares with the steering
// NF. The C side of the table is nf/table.c, and that of the report nf/report.h.
package exchange

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"mvdp/nfvm/steering"
)

const (
	// MaxServiceID is OpenNetVM's highest.
	MaxServiceID = 31
	// TableName is the table's file in the platform's folder.
	TableName = "table"

	// noPort is the port number of a packet without TCP or UDP ports. Only a match without ports includes it.
	noPort = 1 << 16
	noMAC  = "00:00:00:00:00:00"
)

// StoreTable replaces the table, and returns the ID that steering reports once it has loaded it.
func StoreTable(dir string, table steering.Table) (id uint64, err error) {
	text, id, err := encodeTable(table)
	if err != nil {
		return 0, err
	}
	path := filepath.Join(dir, TableName)
	// Leaving an equal table alone lets a restarted agent carry on with a full disk.
	if stored, err := os.ReadFile(path); err == nil && bytes.Equal(stored, text) {
		return id, nil
	}
	if err := renameio.WriteFile(path, text, 0o600, renameio.WithTempDir(dir)); err != nil {
		return 0, fmt.Errorf("storing the steering table: %w", err)
	}
	return id, nil
}

// CheckTable returns the error that StoreTable would find in the table itself.
func CheckTable(table steering.Table) error {
	_, _, err := encodeTable(table)
	return err
}

// encodeTable takes the ID from the content, so that it means the same to a restarted agent.
func encodeTable(table steering.Table) (text []byte, id uint64, err error) {
	var body bytes.Buffer
	for _, classifier := range table.Classifiers {
		m := classifier.Match
		fmt.Fprintln(&body, "classify", classifier.Path, protocols(m.Protocol),
			addresses(m.Source), addresses(m.Destination), ports(m.SourcePorts), ports(m.DestinationPorts))
	}
	for _, service := range table.Services {
		if service.ID > MaxServiceID {
			return nil, 0, fmt.Errorf("service ID %d is above OpenNetVM's highest, %d", service.ID, MaxServiceID)
		}
		fmt.Fprintln(&body, "service", service.Path, service.Position, service.ID)
	}
	for _, route := range table.Routes {
		line, err := routeLine(route)
		if err != nil {
			return nil, 0, err
		}
		body.WriteString(line)
	}
	sum := sha256.Sum256(body.Bytes())
	id = binary.BigEndian.Uint64(sum[:]) | 1 // 0 means no table
	return fmt.Appendf(nil, "mvdp-steering-table 1 %d\n%send\n", id, body.Bytes()), id, nil
}

func routeLine(route steering.Route) (string, error) {
	if route.Local != 0 {
		return fmt.Sprintln("local", route.Path, route.Position, route.Local), nil
	}
	address := route.Remote
	if route.Exit != nil {
		address = cmp.Or(route.Exit.MAC, noMAC)
	}
	mac, err := net.ParseMAC(address)
	if err != nil || len(mac) != 6 {
		return "", fmt.Errorf("path %d leads to %q, which is not the MAC of an OpenNetVM server: a chain cannot cross platforms", route.Path, address)
	}
	if route.Exit != nil {
		return fmt.Sprintln("exit", route.Path, route.Position, mac, route.Exit.Port), nil
	}
	return fmt.Sprintln("remote", route.Path, route.Position, mac), nil
}

// span is the least and the greatest value that a field may have.
type span struct{ low, high uint32 }

func (s span) String() string { return fmt.Sprintf("%d-%d", s.low, s.high) }

func protocols(protocol uint8) span {
	if protocol == 0 {
		return span{0, math.MaxUint8}
	}
	return span{uint32(protocol), uint32(protocol)}
}

func addresses(prefix netip.Prefix) span {
	if !prefix.IsValid() {
		return span{0, math.MaxUint32}
	}
	first := prefix.Masked().Addr().As4()
	low := binary.BigEndian.Uint32(first[:])
	return span{low, low | math.MaxUint32>>prefix.Bits()}
}

func ports(ports steering.PortRange) span {
	if ports == (steering.PortRange{}) {
		return span{0, noPort}
	}
	return span{uint32(ports.First), uint32(ports.Last)}
}
