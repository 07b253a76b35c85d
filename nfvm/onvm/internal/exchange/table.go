// Package exchange holds what the agent shares with the steering NF: the table's file, the report's
// file, and a socket for questions. Their C sides are nf/table_text.c, nf/report.h and nf/inspect.h.
package exchange

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"

	"mvdp/nfvm/steering"
)

const (
	// MaxServiceID is OpenNetVM's highest.
	MaxServiceID = 31
	// TableName is the table's file in the platform's folder.
	TableName = "table-2"
	// FirstTableName has the same table for the first release's steering, as long as that could carry it out.
	FirstTableName = "table"

	// tableMark begins the table's file, and so is a text in every program that reads it.
	tableMark = "mvdp-steering-table 2 "
	// noPort ends the range of a match without ports.
	noPort = 1 << 16
	noMAC  = "00:00:00:00:00:00"
)

// IsFirstRelease reports whether a steering program was built from the first release's sources.
// Operators build it themselves, so it can be older than the agent.
func IsFirstRelease(program string) bool {
	content, err := os.ReadFile(program)
	return err == nil && !bytes.Contains(content, []byte(tableMark))
}

// StoreTable replaces the table of the server with a data address. Steering reports one of the IDs once it has loaded it.
func StoreTable(dir string, self steering.MAC, table steering.Table) (ids []uint64, err error) {
	if err := CheckTable(table); err != nil {
		return nil, err
	}
	file := encodeTable(self, table)
	ids, err = []uint64{file.id}, file.store(dir, TableName)
	if first, ok := encodeFirstVersion(table); ok && err == nil {
		ids, err = append(ids, first.id), first.store(dir, FirstTableName)
	} else if err == nil {
		if err = os.Remove(filepath.Join(dir, FirstTableName)); errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("storing the steering table: %w", err)
	}
	return ids, nil
}

// CheckTable returns the error that StoreTable would find in a valid table.
func CheckTable(table steering.Table) error {
	for _, service := range table.Services {
		if service.ID > MaxServiceID {
			return fmt.Errorf("service ID %d is above OpenNetVM's highest, %d", service.ID, MaxServiceID)
		}
	}
	for _, route := range table.Routes {
		if _, err := steering.ParseMAC(route.Remote); route.Remote != "" && err != nil {
			return fmt.Errorf("path %d leads to %q, which is not the MAC of an OpenNetVM server: a chain cannot cross platforms", route.Path, route.Remote)
		}
	}
	return nil
}

type tableFile struct {
	id   uint64
	text []byte
}

// newTableFile takes the ID from the content, so that it means the same to a restarted agent.
func newTableFile(version int, body []byte) tableFile {
	sum := sha256.Sum256(body)
	id := binary.BigEndian.Uint64(sum[:]) | 1 // 0 means no table
	return tableFile{id, fmt.Appendf(nil, "mvdp-steering-table %d %d\n%send\n", version, id, body)}
}

func (f tableFile) store(dir, name string) error {
	path := filepath.Join(dir, name)
	// Leaving an equal table alone lets a restarted agent carry on with a full disk.
	if stored, err := os.ReadFile(path); err == nil && bytes.Equal(stored, f.text) {
		return nil
	}
	return renameio.WriteFile(path, f.text, 0o600, renameio.WithTempDir(dir))
}

func encodeTable(self steering.MAC, table steering.Table) tableFile {
	var body bytes.Buffer
	if table.Carriage == steering.CarriageMAC {
		fmt.Fprintln(&body, "carriage mac")
	}
	writeMatches(&body, table)
	writeServices(&body, table)
	for _, route := range table.Routes {
		fmt.Fprintln(&body, "route", route.Path, route.Position, flag(route.Reply), route.Replica,
			steering.HopAddress(self.String(), route.Hop), target(route, table.Carriage))
	}
	for _, entry := range table.Entries {
		fmt.Fprintln(&body, "entry", entry.MAC, flag(entry.Standby))
		for _, ip := range entry.IPs {
			if !entry.Standby {
				fmt.Fprintln(&body, "answer", ip, entry.MAC)
			}
		}
	}
	for _, address := range table.Neighbours() {
		// A witness of another platform cannot be probed.
		if mac, err := steering.ParseMAC(address); err == nil && mac != self {
			fmt.Fprintln(&body, "probe", mac)
		}
	}
	return newTableFile(2, body.Bytes())
}

func writeMatches(body *bytes.Buffer, table steering.Table) {
	highestFirst := func(a, b steering.Classifier) int { return cmp.Compare(b.Priority, a.Priority) }
	for _, c := range slices.SortedStableFunc(slices.Values(table.Classifiers), highestFirst) {
		m := c.Match
		write := func(unspecified netip.Addr) {
			all := netip.PrefixFrom(unspecified, 0)
			fmt.Fprintln(body, "match", c.Path, flag(c.Reply), m.Protocol, m.VLAN,
				cmp.Or(m.Source, all), cmp.Or(m.Destination, all), ports(m.SourcePorts), ports(m.DestinationPorts))
		}
		if m.IPv4() {
			write(netip.IPv4Unspecified())
		}
		if m.IPv6() {
			write(netip.IPv6Unspecified())
		}
	}
}

func writeServices(body *bytes.Buffer, table steering.Table) {
	for _, service := range table.Services {
		fmt.Fprintln(body, "service", service.Path, service.Position, service.ID)
	}
}

func target(route steering.Route, carriage steering.Carriage) string {
	switch {
	case route.Local != 0:
		return fmt.Sprint("local ", route.Local)
	case route.Exit != nil:
		return fmt.Sprintf("exit %s %d", macOf(cmp.Or(route.Exit.MAC, noMAC)), route.Exit.Port)
	}
	server := macOf(route.Remote)
	destination := server
	if carriage == steering.CarriageMAC {
		destination = steering.HopAddress(server.String(), route.Hop)
	}
	return fmt.Sprintf("remote %s %s %d", server, destination, flag(route.KeepSender))
}

// macOf reads an address that has been checked.
func macOf(text string) steering.MAC {
	mac, _ := steering.ParseMAC(text)
	return mac
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

// span is the least and the greatest value that a field may have.
type span struct{ low, high uint32 }

func (s span) String() string { return fmt.Sprintf("%d-%d", s.low, s.high) }

func ports(ports steering.PortRange) span {
	if ports == (steering.PortRange{}) {
		return span{0, noPort}
	}
	return span{uint32(ports.First), uint32(ports.Last)}
}
