package logfile_test

import (
	"fmt"
	"math/rand/v2"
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
		log, err := logfile.Read(path, 2, nil)
		tail := log.Lines
		if want := []string{fmt.Sprint("line ", n-1), fmt.Sprint("line ", n)}; size > limit || err != nil || n > 0 && !slices.Equal(tail, want) {
			t.Fatalf("after line %d: %d bytes, tail %q, %v", n, size, tail, err)
		}
	}
	if err := logfile.Remove(path); err != nil {
		t.Fatal(err)
	}
	if log, err := logfile.Read(path, 2, nil); len(log.Lines) > 0 || err != nil {
		t.Errorf("a removed log has %q, %v", log.Lines, err)
	}
}

func TestATailIsShortValidText(t *testing.T) {
	writer, path := openLog(t)
	fmt.Fprint(writer, strings.Repeat("x", 3<<20), "\nbad \xff byte\r\nunfinished")
	log, err := logfile.Read(path, 3, nil)
	tail := log.Lines
	if want := []string{strings.Repeat("x", 4096), "bad \uFFFD byte", "unfinished"}; err != nil || !slices.Equal(tail, want) {
		t.Errorf("got %.30q, %v", tail, err)
	}
}

func TestAReaderGetsEachLineOnceThroughCuts(t *testing.T) {
	const limit = 1000
	writer, path := openLog(t)
	random := rand.New(rand.NewPCG(1, 1))
	unwritten, lines, next := strings.Repeat("the same line\n", 1000), 0, new(int64)
	for unwritten != "" {
		piece := min(len(unwritten), random.IntN(limit/4))
		fmt.Fprint(writer, unwritten[:piece])
		unwritten = unwritten[piece:]
		trimErr := logfile.Trim(path, limit)
		log, err := logfile.Read(path, 1, next)
		if log.Unfinished {
			log.Lines = log.Lines[:len(log.Lines)-1]
		}
		if trimErr != nil || err != nil || log.Skipped > 0 || slices.ContainsFunc(log.Lines, func(line string) bool { return line != "the same line" }) {
			t.Fatalf("after %d lines: %+v, %v, %v", lines, log, trimErr, err)
		}
		lines, next = lines+len(log.Lines), log.Next
	}
	if lines != 1000 {
		t.Errorf("read %d lines", lines)
	}

	fmt.Fprint(writer, strings.Repeat("123456789\n", limit))
	if err := logfile.Trim(path, limit); err != nil {
		t.Fatal(err)
	}
	if log, err := logfile.Read(path, 1, next); err != nil || int(log.Skipped)+len(strings.Join(log.Lines, "\n"))+1 != 10*limit || log.Skipped == 0 {
		t.Errorf("a reader that is behind gets %+v, %v", log, err)
	}
}
