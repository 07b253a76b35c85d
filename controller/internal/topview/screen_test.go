package topview

import (
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
)

func TestKeys(t *testing.T) {
	top := &service.Top{Servers: []service.ServerUsage{{Name: "s1"}, {Name: "s2"}}}
	for i := range 40 {
		top.VNFs = append(top.VNFs, service.VNFUsage{
			VNF:   service.VNF{Flow: fmt.Sprintf("f%02d", i), Function: "forward", Server: top.Servers[i%2].Name},
			Usage: api.Usage{CPUPercent: float64(i), ResKB: uint64(100 - i)},
		})
	}
	s := &screen{interval: time.Second, selection: Selection{Order: ByCPU}, latest: reading{top: top}}
	key := func(code rune) tea.Msg { return tea.KeyPressMsg{Code: code} }
	typed := func(text string) tea.Msg { return tea.KeyPressMsg{Code: rune(text[0]), Text: text} }
	for i, step := range []struct {
		message tea.Msg
		shows   string
	}{
		{tea.WindowSizeMsg{Width: 80, Height: 12}, `sort: cpu  lines 1-10 of 47 *\nSERVER(?s:.*)\nVNF .*\nf39/0`},
		{key(tea.KeyTab), `of 47 *\nVNF .*\nf39/0`},
		{key(tea.KeyDown), `of 47 *\nVNF .*\nf38/0`},
		{key(tea.KeyEnd), `of 47 *\nVNF (?s:.*)\nf00/0.*\nq quit`},
		{key(tea.KeyDown), `lines 38-47`},
		{typed("s"), `sort: memory(?s:.*)\nf39/0.*\nq quit`},
		{typed("r"), `reversed(?s:.*)\nf00/0.*\nq quit`},
		{reading{err: errors.New("away\x1b")}, `\nNot refreshed: away\\x1b\nVNF `},
		{reading{top: top}, `of 47 *\nVNF `},
		{typed("/"), `Esc clears`},
		{typed("q"), `filter: q *\nNothing matches`},
		{key(tea.KeyBackspace), `of 47`},
		{tea.PasteMsg{Content: "F07\n"}, `\nSERVER.*\ns2 .*\n\n(?s:.*)VNF .*\nf07/0.*\n\n`},
		{key(tea.KeyEnter), `filter: F07(?s:.*)q quit`},
		{key(tea.KeyEscape), `of 47`},
	} {
		_, command := s.Update(step.message)
		shown := ansi.Strip(s.View().Content)
		if command != nil || !regexp.MustCompile(step.shows).MatchString(shown) || strings.Count(shown, "\n") != 11 || regexp.MustCompile(`.{81}`).MatchString(shown) {
			t.Fatalf("step %d, %v, should show %s:\n%s", i, step.message, step.shows, shown)
		}
	}
	if _, command := s.Update(typed("q")); command == nil || command() != (tea.QuitMsg{}) {
		t.Error("q does not quit")
	}
}

// The package's comment gives the reason.
func TestNothingIsImportedThatProbesItsSurroundingsAtStart(t *testing.T) {
	imports, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "mvdp/testbed").Output()
	if found := regexp.MustCompile(`.*/(lipgloss|clipboard)\b.*`).Find(imports); err != nil || found != nil {
		t.Errorf("the testbed imports %q, %v", found, err)
	}
}
