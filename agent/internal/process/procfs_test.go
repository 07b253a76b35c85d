package process

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestHugepagesAreReadBesideRES(t *testing.T) {
	// The kernel escapes a line break in a name, so a name cannot forge the line.
	status := "Name:\t\\nHugetlbPages: 1\nVmRSS:\t   49152 kB\nHugetlbPages:\t 2097152 kB\nThreads:\t3\n"
	if got := hugepageKB([]byte(status)); got != 2<<20 {
		t.Errorf("got %d kB", got)
	}
}

func TestALongFileIsReadWholeAndAMissingOneIsGone(t *testing.T) {
	path, text := filepath.Join(t.TempDir(), "status"), strings.Repeat("Groups: 1 2 3\n", 1000)
	if _, err := readProc(path, unix.Read); !errors.Is(err, ErrGone) {
		t.Errorf("a missing file gave %v", err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := readProc(path, unix.Read); err != nil || string(got) != text {
		t.Errorf("read %d of %d bytes: %v", len(got), len(text), err)
	}
}
