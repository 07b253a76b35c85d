// Package pcap reads and writes Ethernet frames in the classic pcap format.
//
// It stands in for gopacket's pcapgo, which imports the layers that package packet avoids.
package pcap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	// MaxFrame is the longest frame that a record may hold.
	MaxFrame = 1<<16 - 1

	headerSize, recordSize = 24, 16

	// The magic number gives the file's byte order, and the unit of its timestamps.
	microsecondMagic, nanosecondMagic = 0xa1b2c3d4, 0xa1b23c4d
	pcapngMagic                       = 0x0a0d0d0a

	version  = 4<<16 | 2
	ethernet = 1
)

// Record is one packet.
type Record struct {
	Time time.Time
	// Frame is what was captured, and Length what the packet had. Append takes a Length of 0 for the whole frame.
	Frame  []byte
	Length int
}

// Header returns the start of a file.
func Header() []byte { return appendWords(nil, microsecondMagic, version, 0, 0, MaxFrame, ethernet) }

// Append adds the record to a file, with its time in whole microseconds.
func (r Record) Append(file []byte) []byte {
	file = appendWords(file, uint32(r.Time.Unix()), uint32(r.Time.Nanosecond()/1000), uint32(len(r.Frame)), uint32(max(r.Length, len(r.Frame))))
	return append(file, r.Frame...)
}

func appendWords(file []byte, words ...uint32) []byte {
	for _, word := range words {
		file = binary.LittleEndian.AppendUint32(file, word)
	}
	return file
}

// Reader reads a file or a stream, in either byte order and with either unit of time.
type Reader struct {
	in    *bufio.Reader
	order binary.ByteOrder
	unit  time.Duration
}

// NewReader reads the header. It returns io.EOF if there is not a single byte.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, recordSize+MaxFrame)}
	magic, err := r.peek(4)
	if err != nil {
		return nil, err
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch order.Uint32(magic) {
		case microsecondMagic:
			r.order, r.unit = order, time.Microsecond
		case nanosecondMagic:
			r.order, r.unit = order, time.Nanosecond
		case pcapngMagic:
			return nil, errors.New("it is pcapng, not pcap; 'editcap -F pcap' converts it")
		}
	}
	if r.order == nil {
		return nil, fmt.Errorf("it is not pcap: it starts with %q", magic)
	}
	header, err := r.take(headerSize)
	if err != nil {
		return nil, err
	}
	if link := r.order.Uint32(header[20:]) & 0xffff; link != ethernet {
		return nil, fmt.Errorf("its link type is %d, and only Ethernet (%d) can be used", link, ethernet)
	}
	return r, nil
}

// Next returns the next record, whose frame is valid until the next call, or io.EOF after the last.
func (r *Reader) Next() (Record, error) {
	head, err := r.peek(recordSize)
	if err != nil {
		return Record{}, err
	}
	word := func(n int) int64 { return int64(r.order.Uint32(head[4*n:])) }
	record, captured := Record{Time: time.Unix(word(0), word(1)*int64(r.unit)), Length: int(word(3))}, word(2)
	if captured > MaxFrame {
		return Record{}, fmt.Errorf("a record claims %d bytes, and no frame has more than %d", captured, MaxFrame)
	}
	whole, err := r.take(recordSize + int(captured))
	if err != nil {
		return Record{}, err
	}
	record.Frame = whole[recordSize:]
	return record, nil
}

// Ready reports whether Next would return without waiting for more input.
func (r *Reader) Ready() bool {
	buffered, _ := r.in.Peek(r.in.Buffered()) // what is buffered can always be had
	return len(buffered) >= recordSize && int64(len(buffered)-recordSize) >= int64(r.order.Uint32(buffered[8:]))
}

func (r *Reader) peek(size int) ([]byte, error) {
	data, err := r.in.Peek(size)
	if errors.Is(err, io.EOF) && len(data) > 0 {
		err = fmt.Errorf("it is cut short: %w", io.ErrUnexpectedEOF)
	}
	return data, err
}

func (r *Reader) take(size int) ([]byte, error) {
	data, err := r.peek(size)
	if err == nil {
		_, err = r.in.Discard(size)
	}
	return data, err
}
