package exchange

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"mvdp/nfvm/steering"
)

// SocketName is the socket in the platform's folder on which steering answers questions.
const SocketName = "inspect"

// askWithin bounds a question, which steering normally answers within a few milliseconds.
const askWithin = 2 * time.Second

// Inspector asks the steering process that has this folder.
type Inspector struct{ Dir string }

func (i Inspector) dial(ctx context.Context) (net.Conn, error) {
	// The folder's own path may be too long for a socket's address.
	dir, err := os.Open(i.Dir)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return new(net.Dialer).DialContext(ctx, "unix", fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), SocketName))
}

func (i Inspector) exchange(ctx context.Context, request string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, askWithin)
	defer cancel()
	conn, err := i.dial(ctx)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })() // it fails only once closed
	if _, err := io.WriteString(conn, request); err != nil {
		return "", err
	}
	answer, err := io.ReadAll(conn)
	if err != nil {
		return "", err
	}
	lines, whole := strings.CutSuffix(string(answer), "end\n")
	if !whole {
		return "", errors.New("it refused, or stopped before it had answered")
	}
	return lines, nil
}

// ask sends a request, and reads each line of the answer.
func ask[T any](ctx context.Context, i Inspector, read func(*words) T, request ...any) (values []T, err error) {
	answer, err := i.exchange(ctx, fmt.Sprintln(request...))
	for line := range strings.Lines(answer) {
		w := words{rest: strings.TrimSuffix(line, "\n")}
		values, err = append(values, read(&w)), errors.Join(err, w.err)
	}
	if err != nil {
		return nil, fmt.Errorf("asking steering for %q: %w", request[0], err)
	}
	return values, nil
}

func (i Inspector) tell(ctx context.Context, request ...any) error {
	_, err := ask(ctx, i, (*words).next, request...)
	return err
}

// words is a line of an answer. It keeps the first error in reading it.
type words struct {
	rest string
	err  error
}

func (w *words) next() (word string) {
	word, w.rest, _ = strings.Cut(w.rest, " ")
	return word
}

func (w *words) note(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *words) number() uint64 {
	number, err := strconv.ParseUint(w.next(), 10, 64)
	w.note(err)
	return number
}

func (w *words) time() time.Time { return time.Unix(0, int64(w.number())) }

func (w *words) frame() steering.Frame {
	frame := steering.Frame{Time: w.time(), Length: int(w.number())}
	data, err := hex.DecodeString(w.next())
	w.note(err)
	frame.Data = data
	return frame
}

// reasonName allows for a steering program that is newer than the agent.
func reasonName(number uint64) string {
	if number >= uint64(len(DropReasons)) {
		return fmt.Sprint("reason-", number)
	}
	return DropReasons[number]
}

// PathCounts returns the paths that have had a packet.
func (i Inspector) PathCounts(ctx context.Context) ([]steering.PathCounts, error) {
	return ask(ctx, i, func(w *words) steering.PathCounts {
		counts := steering.PathCounts{
			Path: uint32(w.number()), Reply: w.number() != 0,
			InPackets: w.number(), InBytes: w.number(), OutPackets: w.number(), OutBytes: w.number(),
		}
		for reason := uint64(0); w.rest != ""; reason++ {
			if count := w.number(); count > 0 && counts.Drops == nil {
				counts.Drops = map[string]uint64{reasonName(reason): count}
			} else if count > 0 {
				counts.Drops[reasonName(reason)] = count
			}
		}
		return counts
	}, "counts")
}

// DropSamples returns the samples that steering holds.
func (i Inspector) DropSamples(ctx context.Context) ([]steering.DropSample, error) {
	return ask(ctx, i, func(w *words) steering.DropSample {
		return steering.DropSample{Reason: reasonName(w.number()), Frame: w.frame()}
	}, "samples")
}

// SendTrace has steering classify a trace packet.
func (i Inspector) SendTrace(ctx context.Context, frame []byte) error {
	if _, ok := steering.TraceID(frame); !ok {
		return errors.New("the frame is not a trace packet")
	}
	return i.tell(ctx, "trace", hex.EncodeToString(frame))
}

// Passages returns what steering still holds of a trace packet, oldest first.
func (i Inspector) Passages(ctx context.Context, id uint64) ([]steering.Passage, error) {
	const local, remote, exit = 0, 1, 2 // enum passage_kind of nf/journal.h
	return ask(ctx, i, func(w *words) steering.Passage {
		passage := steering.Passage{Time: w.time(), From: int(w.number())}
		passage.Hop = steering.Hop{Path: uint32(w.number()), Position: int(w.number()), Reply: w.number() != 0}
		switch kind, target, server := w.number(), w.number(), w.number(); kind {
		case local:
			passage.Local = int(target)
		case remote:
			passage.Remote = macText(server)
		case exit:
			passage.Exit = true
		default:
			passage.Drop = reasonName(target)
		}
		return passage
	}, "passages", id)
}

// Capture is nfvm.Capturer's. A second one would take the place of the first.
func (i Inspector) Capture(ctx context.Context, request steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error) {
	if err := i.tell(ctx, "capture", request.Hop.Label(), request.Count, request.SnapLength, request.Duration.Nanoseconds()); err != nil {
		return 0, err
	}
	// If this fails too, steering ends the capture when its time is up.
	defer func() { _ = i.tell(context.WithoutCancel(ctx), "capture", 0, 0, 0, 0) }()
	started()

	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for left, deadline := request.Count, time.Now().Add(request.Duration); left > 0; {
		over := time.Now().After(deadline)
		frames, missedSoFar, err := i.capturedFrames(ctx)
		if ctx.Err() != nil {
			return missed, ctx.Err()
		} else if err != nil {
			return missed, err
		}
		missed = missedSoFar
		for _, frame := range frames[:min(left, len(frames))] {
			if err := each(frame); err != nil {
				return missed, err
			}
			left--
		}
		if len(frames) == 0 && over {
			break
		} else if len(frames) == 0 {
			<-poll.C
		}
	}
	return missed, nil
}

func (i Inspector) capturedFrames(ctx context.Context) (frames []steering.Frame, missed uint64, err error) {
	first := true
	_, err = ask(ctx, i, func(w *words) (nothing struct{}) {
		if first {
			missed, first = w.number(), false
		} else {
			frames = append(frames, w.frame())
		}
		return nothing
	}, "frames")
	return frames, missed, err
}
