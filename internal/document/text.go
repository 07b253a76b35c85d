package document

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var errTooLong = errors.New("it is larger than the limit of 256 MiB for a file")

// ReadFile returns the bytes of a file, or of stdin for "-", and the name to call it in messages.
// It refuses more than MaxBytes.
func ReadFile(path string, stdin io.Reader) (name string, data []byte, err error) {
	if path == "-" {
		name = "standard input"
		data, err = readBounded(stdin, 0)
	} else {
		name = path
		data, err = readPath(path)
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return name, data, inFile(name, err)
}

func readPath(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > MaxBytes {
		return nil, errTooLong
	}
	return readBounded(file, int(info.Size()))
}

// readBounded gathers pieces and joins them once, since a buffer that doubles
// would take three times the limit before it could refuse.
func readBounded(from io.Reader, expected int) ([]byte, error) {
	var pieces [][]byte
	total := 0
	for room := expected + 1; ; room = min(max(total, 1<<16), 1<<24) {
		piece := make([]byte, room)
		n, err := io.ReadFull(from, piece)
		pieces, total = append(pieces, piece[:n]), total+n
		switch {
		case total > MaxBytes:
			return nil, errTooLong
		case err == nil:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return nil, err
		case len(pieces) == 1:
			return pieces[0], nil
		default:
			return join(pieces), nil
		}
	}
}

func join(pieces [][]byte) []byte {
	whole := bytes.Join(pieces, nil)
	if len(whole) > MaxBytes/4 {
		// The collector would otherwise let the heap reach four times the file before it next ran.
		clear(pieces)
		debug.FreeOSMemory()
	}
	return whole
}

// UTF8 returns a file's text in UTF-8, without a byte-order mark and with LF or CRLF ending its lines.
// It knows UTF-16 and UTF-32. A legacy code page cannot be told from another, and is refused.
func UTF8(name string, data []byte) ([]byte, error) {
	if wide := wideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return nil, inFile(name, err)
		}
		if at := bytes.IndexRune(decoded, utf8.RuneError); at >= 0 {
			return nil, Faultf(name, PlaceOf(decoded, at), "its UTF-16 or UTF-32 text is damaged here; save it as UTF-8")
		}
		data = decoded
	}
	data = bytes.TrimLeft(data, "\ufeff")
	data = bytes.TrimSuffix(data, []byte("\x1a")) // the end-of-file mark of DOS
	if bytes.IndexByte(data, '\n') < 0 && bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	if at := bytes.IndexByte(data, 0); at >= 0 {
		return nil, Faultf(name, PlaceOf(data, at), "it holds a zero byte, so it is not a text file")
	}
	if !utf8.Valid(data) {
		at := firstInvalid(data)
		return nil, Faultf(name, PlaceOf(data, at), "byte 0x%02X is not UTF-8; save the file as UTF-8", data[at])
	}
	return data, nil
}

// wideEncoding goes by the byte-order mark, or else by the zero bytes of a first character in ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case len(data) < 2:
		return nil
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

func firstInvalid(data []byte) int {
	for at := 0; ; {
		r, width := utf8.DecodeRune(data[at:])
		if r == utf8.RuneError && width <= 1 {
			return at
		}
		at += width
	}
}

// PlaceOf returns the line and column of a byte of text.
func PlaceOf(text []byte, offset int) Place {
	return newLocator(text).place(offset)
}

// locator finds places at rising offsets in one pass over the text.
type locator struct {
	text   []byte
	offset int
	at     Place
}

func newLocator(text []byte) *locator { return &locator{text: text, at: Place{1, 1}} }

func (l *locator) place(offset int) Place {
	for end := min(offset, len(l.text)); l.offset < end; l.offset++ {
		if b := l.text[l.offset]; b == '\n' {
			l.at = Place{l.at.Line + 1, 1}
		} else if utf8.RuneStart(b) {
			l.at.Column++
		}
	}
	return l.at
}
