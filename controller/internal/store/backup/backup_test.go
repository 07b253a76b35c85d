package backup_test

import (
	"os"
	"strings"
	"testing"

	"mvdp/controller/internal/store/backup"
)

func TestParseTakesOnlyAWholeBackup(t *testing.T) {
	data, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	good := string(data)
	parsed, err := backup.Parse("v1.json", strings.NewReader(good))
	if err != nil || parsed.Term != 7 || len(parsed.Entries) != 2 || parsed.Entries[1].Text != "one" {
		t.Fatalf("version 1 gave %+v, %v", parsed, err)
	}
	for text, want := range map[string]string{
		good[:len(good)/2]:                     "not a whole backup",
		good + good:                            "goes on after",
		`{"servers": []}`:                      "not a backup",
		strings.Replace(good, "one", "two", 1): "checksum",
		strings.Replace(good, `"format": 1`, `"format": 2`, 1): "format version 2",
	} {
		if _, err := backup.Parse("b.json", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
