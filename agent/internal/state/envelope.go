package state

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
)

// Each kind of file has a decoder for each of its formats, from 1 up.
// A migration is a new stored type and its decoder at the end of a list; the earlier ones stay.
// A field can be added without one only if an older agent does no harm by ignoring it.
var (
	desiredFormats = []decoder[*Desired]{decodeAs(desiredV1.load), decodeAs(desiredV1.load)}
	recordFormats  = []decoder[Record]{decodeAs(recordV1.load)}
)

// decoder reads one format into today's working type.
type decoder[T any] func(content []byte) (T, error)

func decodeAs[Stored, T any](load func(Stored) T) decoder[T] {
	return func(content []byte) (T, error) {
		var stored Stored
		err := json.Unmarshal(content, &stored)
		return load(stored), err
	}
}

// envelope gives a file's format, and a checksum that reveals damage which leaves it valid JSON.
type envelope struct {
	Format  int             `json:"format"`
	SHA256  string          `json:"sha256"`
	Content json.RawMessage `json:"content"`
}

func seal(format int, content any) ([]byte, error) {
	text, err := json.Marshal(content)
	if err != nil {
		return nil, err
	}
	text, err = json.Marshal(envelope{Format: format, SHA256: checksum(text), Content: text})
	return append(text, '\n'), err
}

func readSealed[T any](path string, formats ...decoder[T]) (none T, _ error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return none, err
	}
	var sealed envelope
	switch err := json.Unmarshal(text, &sealed); {
	case err != nil:
		return none, fmt.Errorf("%s is damaged: %w", path, err)
	case sealed.Format > len(formats):
		return none, fmt.Errorf("%s has format %d, from a newer agent; this one reads format %d", path, sealed.Format, len(formats))
	case sealed.Format < 1 || sealed.SHA256 != checksum(sealed.Content):
		return none, fmt.Errorf("%s is damaged: its content does not match its checksum", path)
	}
	value, err := formats[sealed.Format-1](sealed.Content)
	if err != nil {
		return none, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return value, nil
}

func checksum(text []byte) string {
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}
