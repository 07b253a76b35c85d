package launcher

import (
	"slices"
	"testing"
)

func TestOnlyAWholeMessageIsRun(t *testing.T) {
	command := []string{"/bin/nf", "", ".", "+", "a b; $(c) '\n", "../é"}
	message := Encode(command)
	if got, whole := decode(message); !whole || !slices.Equal(got, command) {
		t.Errorf("decoded %q, %v", got, whole)
	}
	for cut := range message {
		if got, whole := decode(message[:cut]); whole {
			t.Errorf("the first %d bytes would run %q", cut, got)
		}
	}
}
