package stream

import (
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
)

func TestAProgramThatNeverReadsIsToldSo(t *testing.T) {
	unread, input, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer unread.Close()
	defer input.Close()
	synctest.Test(t, func(t *testing.T) {
		r := &relay{program: &program{name: "deaf", input: input}}
		if err := r.serve(t.Context(), io.Discard); err == nil || !strings.Contains(err.Error(), "deaf has not read its standard input") {
			t.Errorf("got %v", err)
		}
	})
}
