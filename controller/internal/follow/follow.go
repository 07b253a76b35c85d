// Package follow reads a VNF's output as it grows, by asking a controller again and again.
package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// window is the most lines that an agent gives at once.
const window = 10_000

// ErrRemoved ends the output of a VNF that has left its chain, or whose flow has ended.
var ErrRemoved = errors.New("the VNF has been removed")

// Ask is a controller's Logs.
type Ask func(context.Context, service.LogsRequest) (*service.Logs, error)

// Reader gives each line of one VNF once, through restarts, moves and edits of its chain.
type Reader struct {
	ask Ask
	// request is the user's, with the lines to begin with.
	request service.LogsRequest
	// last is the previous answer, or nil before the first.
	last *service.Logs
}

// NewReader begins with the last lines that the request asks for.
func NewReader(ask Ask, request service.LogsRequest) *Reader {
	return &Reader{ask: ask, request: request}
}

// Next returns the whole lines that are new, and what the user should know about them. After an error it can be called again.
func (r *Reader) Next(ctx context.Context) (fresh *service.Logs, notes []string, err error) {
	request, last := service.LogsRequest{VNFID: r.request.VNFID, Lines: window}, r.last
	if last != nil {
		request.From = last.Mark()
	}
	answer, err := r.ask(ctx, request)
	if err != nil {
		if last != nil && service.AsError(err).Code == service.CodeNotFound {
			err = ErrRemoved
		}
		return nil, nil, err
	}
	r.last, fresh = answer, new(*answer)
	if fresh.Unfinished {
		fresh.Lines, fresh.Unfinished = fresh.Lines[:len(fresh.Lines)-1], false
	}
	switch {
	case last == nil:
		fresh.Lines = fresh.Lines[max(0, len(fresh.Lines)-r.request.Lines):]
	case !request.From.Marks(answer.VNF):
		notes = append(notes, fmt.Sprintf("%s goes on in a new process on %s", answer.Name(), answer.Server))
	case last.Next == nil:
		seen := overlap(last.Lines, fresh.Lines)
		if fresh.Lines = fresh.Lines[seen:]; seen == 0 && len(last.Lines) > 1 {
			notes = append(notes, "some lines may be missing here, since the log has changed by more than its agent gives at once")
		}
	case answer.Skipped > 0:
		notes = append(notes, cli.Count(int(answer.Skipped), "byte")+" of output were cut from the log before they could be read")
	}
	if last != nil && last.Name() != answer.Name() {
		notes = append(notes, fmt.Sprintf("%s is now %s", last.Name(), answer.Name()))
	}
	return fresh, notes, nil
}

// overlap returns how many lines of one end of a log were already in an earlier one, for an agent that gives no offsets.
// The later end's first line may have lost its beginning, and the earlier one's last line may have grown, and then counts as new.
func overlap(earlier, later []string) int {
	for count := min(len(earlier), len(later)); count > 0; count-- {
		shared, last := earlier[len(earlier)-count:], count-1
		switch {
		case count == 1 && shared[0] == later[0]:
			return 1
		case count == 1 || !strings.HasSuffix(shared[0], later[0]) || !slices.Equal(shared[1:last], later[1:last]):
		case shared[last] == later[last]:
			return count
		case strings.HasPrefix(later[last], shared[last]):
			return last
		}
	}
	return 0
}
