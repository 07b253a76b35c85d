package follow_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"mvdp/controller/internal/follow"
	"mvdp/controller/internal/service"
)

func TestAReaderWithoutOffsetsFindsWhatIsNew(t *testing.T) {
	var answer service.Logs
	var failure error
	reader := follow.NewReader(func(context.Context, service.LogsRequest) (*service.Logs, error) { return new(answer), failure }, service.LogsRequest{Lines: 2})
	for _, step := range []struct{ server, log, want, note string }{
		{"s1", "one two three", "two three", ""},
		{"s1", "one two three", "", ""},
		{"s1", "one two three tick", "tick", ""},
		{"s1", "one two three tick tick tick", "tick tick", ""},
		{"s1", "ee tick tick tick fo", "fo", ""},
		{"s1", "tick fo", "", ""},
		{"s1", "tick four five", "four five", ""},
		{"s1", "nine ten", "nine ten", "missing"},
		{"s2", "nine ten", "nine ten", "new process on s2"},
	} {
		answer.Server, answer.Lines = step.server, strings.Fields(step.log)
		fresh, notes, err := reader.Next(t.Context())
		if err != nil || strings.Join(fresh.Lines, " ") != step.want || (len(notes) > 0) != (step.note != "") || !strings.Contains(strings.Join(notes, ""), step.note) {
			t.Fatalf("from %q it reads %+v with %q, %v; want %q", step.log, fresh, notes, err, step.want)
		}
	}
	failure = service.Errorf(service.CodeNotFound, "gone")
	if _, _, err := reader.Next(t.Context()); !errors.Is(err, follow.ErrRemoved) {
		t.Errorf("a removed VNF gives %v", err)
	}
}
