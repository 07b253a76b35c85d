package state

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
)

// format rises only when an older agent would misread a file. Adding a field does not need it.
const format = 1

// envelope lets a reader tell a whole file from a damaged one that is still JSON.
type envelope struct {
	Format  int             `json:"format"`
	SHA256  string          `json:"sha256"`
	Content json.RawMessage `json:"content"`
}

func seal(content any) ([]byte, error) {
	text, err := json.Marshal(content)
	if err != nil {
		return nil, err
	}
	text, err = json.Marshal(envelope{Format: format, SHA256: checksum(text), Content: text})
	return append(text, '\n'), err
}

func readSealed(path string, content any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var sealed envelope
	if err := json.Unmarshal(text, &sealed); err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	switch {
	case sealed.Format > format:
		return fmt.Errorf("%s has format %d, from a newer agent; this one reads format %d", path, sealed.Format, format)
	case sealed.Format < 1 || sealed.SHA256 != checksum(sealed.Content):
		return fmt.Errorf("%s is damaged: its content does not match its checksum", path)
	}
	if err := json.Unmarshal(sealed.Content, content); err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}

func checksum(text []byte) string {
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}
