package compat_test

import (
	"os"
	"path/filepath"
	"testing"
)

const description = "controller/internal/web/openapi.json"

// stricter holds the changes that oasdiff lets pass by default, although they take something from a client.
const stricter = `response-optional-property-removed err
request-property-removed err
request-parameter-removed err
`

func TestEveryRouteAndJSONFieldRemains(t *testing.T) {
	oasdiff := goTool(t, "oasdiff", "github.com/oasdiff/oasdiff")
	levels := filepath.Join(t.TempDir(), "levels")
	if err := os.WriteFile(levels, []byte(stricter), 0o644); err != nil {
		t.Fatal(err)
	}
	before := filepath.Join(released(t).Source, description)
	run(t, top, oasdiff, "breaking", before, description, "--severity-levels", levels, "--fail-on", "ERR")
}
