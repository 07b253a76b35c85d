package conventions_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/testenv"
)

var (
	codeBlock = regexp.MustCompile("(?s)```.*?```")
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInSlug = regexp.MustCompile(`[^\pL\pN _-]`)
)

// readPage leaves out code, where brackets make no link and # no heading.
func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return codeBlock.ReplaceAllString(string(text), "")
}

func docPages(t *testing.T, root string) []string {
	t.Helper()
	pages, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil || len(pages) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	return pages
}

func anchors(page string) (slugs []string) {
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		slugs = append(slugs, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return slugs
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	readme := readPage(t, filepath.Join(top, "README.md"))
	for _, page := range docPages(t, top) {
		if name := filepath.Base(page); !strings.Contains(readme, "](docs/"+name+") |") {
			t.Errorf("its table lacks %s", name)
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) { checkLinks(t, top) }

// The .deb, the .rpm and the tarball all hold the folder that this script fills.
func TestLinksLeadSomewhereInThePackages(t *testing.T) {
	staged := filepath.Join(t.TempDir(), "share", "doc", "mvdp")
	if out, err := exec.Command(testenv.Program(t, "bash", "bash"), filepath.Join(top, "scripts/packaging/stage-docs.sh"), staged).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	checkLinks(t, staged)
}

func checkLinks(t *testing.T, root string) {
	for _, page := range append(docPages(t, root), filepath.Join(root, "README.md")) {
		for _, match := range link.FindAllStringSubmatch(readPage(t, page), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			name, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if name != "" {
				target = filepath.Join(filepath.Dir(page), name)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(readPage(t, target)), anchor) {
				t.Errorf("%s: %s has no such heading", page, match[1])
			}
		}
	}
}
