package mip

import (
	"bufio"
	"context"
	"fmt"
	"io"
)

// stream is buffered output that keeps its first error, the end of the context included.
type stream struct {
	buffer *bufio.Writer
	err    error
}

type cancellable struct {
	ctx context.Context
	out io.Writer
}

func (c cancellable) Write(data []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.out.Write(data)
}

func newStream(ctx context.Context, out io.Writer) *stream {
	return &stream{buffer: bufio.NewWriterSize(cancellable{ctx, out}, 1<<16)}
}

func (s *stream) printf(format string, args ...any) {
	if s.err == nil {
		_, s.err = fmt.Fprintf(s.buffer, format, args...)
	}
}

// flush returns the first error, which bufio keeps too.
func (s *stream) flush() error { return s.buffer.Flush() }
