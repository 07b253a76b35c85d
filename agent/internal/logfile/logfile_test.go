package logfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mvdp/agent/internal/logfile"
)

func openLog(t *testing.T) (*os.File, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "logs", "nf.log")
	file, err := logfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file, path
}

func TestALogStaysBoundedAndKeepsItsEndWhileItIsWritten(t *testing.T) {
	const limit = 1000
	writer, path := openLog(t)
	for n := range 500 {
		fmt.Fprintln(writer, "line", n)
		if err := logfile.Trim(path, limit); err != nil {
			t.Fatal(err)
		}
		var size int64
		files, _ := os.ReadDir(filepath.Dir(path))
		for _, file := range files {
			info, _ := file.Info()
			size += info.Size()
		}
		tail, err := logfile.Tail(path, 2)
		if want := []string{fmt.Sprint("line ", n-1), fmt.Sprint("line ", n)}; size > limit || err != nil || n > 0 && !slices.Equal(tail, want) {
			t.Fatalf("after line %d: %d bytes, tail %q, %v", n, size, tail, err)
		}
	}
	if err := logfile.Remove(path); err != nil {
		t.Fatal(err)
	}
	if tail, err := logfile.Tail(path, 2); len(tail) > 0 || err != nil {
		t.Errorf("a removed log has %q, %v", tail, err)
	}
}

func TestATailIsShortValidText(t *testing.T) {
	writer, path := openLog(t)
	fmt.Fprint(writer, strings.Repeat("x", 3<<20), "\nbad \xff byte\r\nunfinished")
	tail, err := logfile.Tail(path, 3)
	if want := []string{strings.Repeat("x", 4096), "bad \uFFFD byte", "unfinished"}; err != nil || !slices.Equal(tail, want) {
		t.Errorf("got %.30q, %v", tail, err)
	}
}
