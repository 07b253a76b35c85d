package topview

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"mvdp/controller/internal/render"
	"mvdp/internal/cli"
)

const (
	usualHelp  = "q quit  ↑↓ PgUp PgDn scroll  Tab next table  s sort  r reverse  / filter"
	filterHelp = "Type part of a name.  Enter keeps the filter, Esc clears it"
)

// screen is the tea.Model: a title, the lines that scroll, and a line of help.
type screen struct {
	interval  time.Duration
	selection Selection
	// latest keeps the last readings that there were, and their time, beside any later error.
	latest reading
	// typing means that keys go to the filter.
	typing        bool
	width, height int

	// failure stands below the title. Offset is the first of the lines that is shown.
	failure []string
	lines   []line
	offset  int
}

// line is one of those that scroll.
type line struct {
	text string
	// heading is that of the table that it is a row of.
	heading []string
	// opens means that it is the first of a table.
	opens bool
}

func (*screen) Init() tea.Cmd { return nil }

func (s *screen) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	var command tea.Cmd
	selected := s.selection
	switch message := message.(type) {
	case tea.WindowSizeMsg:
		s.width, s.height = message.Width, message.Height
		s.layOut()
	case reading:
		if s.latest.err = message.err; message.err == nil {
			s.latest = message
		}
		s.layOut()
	case tea.PasteMsg:
		if s.typing {
			s.selection.Filter += strings.TrimSpace(message.Content)
		}
	case tea.KeyPressMsg:
		command = s.press(message)
	}
	if s.selection != selected {
		s.layOut()
	}
	s.offset = max(0, min(s.offset, s.lastOffset()))
	return s, command
}

func (s *screen) press(key tea.KeyPressMsg) tea.Cmd {
	name, selection := key.String(), &s.selection
	switch {
	case name == "ctrl+c" || name == "q" && !s.typing:
		return tea.Quit
	case name == "ctrl+z":
		return tea.Suspend
	case name == "esc":
		s.typing, selection.Filter = false, ""
	case s.typing && name == "enter":
		s.typing = false
	case s.typing && name == "backspace":
		_, size := utf8.DecodeLastRuneInString(selection.Filter)
		selection.Filter = selection.Filter[:len(selection.Filter)-size]
	case s.typing && key.Text != "":
		selection.Filter, s.offset = selection.Filter+key.Text, 0
	case name == "/":
		s.typing = true
	case name == "s":
		orders := Orders()
		selection.Order = orders[(slices.Index(orders, selection.Order)+1)%len(orders)]
	case name == "r":
		selection.Reversed = !selection.Reversed
	default:
		s.scroll(name)
	}
	return nil
}

func (s *screen) scroll(key string) {
	page := max(1, s.room()-len(s.pinned())-1)
	switch key {
	case "up", "k":
		s.offset--
	case "down", "j":
		s.offset++
	case "pgup", "b":
		s.offset -= page
	case "pgdown", "space":
		s.offset += page
	case "home", "g":
		s.offset = 0
	case "end", "G":
		s.offset = len(s.lines)
	case "tab":
		next := slices.IndexFunc(s.lines[min(s.offset+1, len(s.lines)):], func(l line) bool { return l.opens })
		if next < 0 || s.offset >= s.lastOffset() {
			s.offset = 0
		} else {
			s.offset += 1 + next
		}
	}
}

func (s *screen) layOut() {
	s.failure, s.lines = nil, nil
	if s.latest.err != nil {
		first, _, _ := strings.Cut(s.latest.err.Error(), "\n")
		s.failure = cli.Wrap("Not refreshed: "+cli.Printable(first), s.width, "  ")
	}
	top := s.selection.Apply(s.latest.top)
	if len(top.Servers) == 0 && len(s.latest.top.Servers) > 0 {
		s.lines = []line{{text: "Nothing matches the filter."}}
		return
	}
	for i, part := range render.TopParts(top, s.width) {
		if i > 0 {
			s.lines = append(s.lines, line{})
		}
		for n, text := range part.Heading {
			s.lines = append(s.lines, line{text: bold(text), heading: part.Heading[:n], opens: n == 0})
		}
		for _, text := range part.Rows {
			s.lines = append(s.lines, line{text: text, heading: part.Heading})
		}
	}
}

// room is how many lines there are between the title and the help.
func (s *screen) room() int { return max(1, s.height-2-len(s.failure)) }

// lastOffset is the one at which the last line is at the bottom.
func (s *screen) lastOffset() int { return max(0, len(s.lines)-s.room()) }

// pinned returns the heading that stays in sight, over the first lines, while its table scrolls beneath it.
func (s *screen) pinned() []string {
	if s.offset >= len(s.lines) {
		return nil
	}
	return s.lines[s.offset].heading
}

func (s *screen) View() tea.View {
	end := min(len(s.lines), s.offset+s.room())
	body := make([]string, s.room())
	for i, l := range s.lines[s.offset:end] {
		body[i] = l.text
	}
	for i, text := range s.pinned()[:min(len(s.pinned()), len(body)-1)] {
		body[i] = bold(text)
	}
	help := usualHelp
	if s.typing {
		help = filterHelp
	}
	view := tea.NewView(strings.Join(slices.Concat([]string{s.bar(s.title(end))}, s.failure, body, []string{s.bar(help)}), "\n"))
	view.AltScreen = true
	return view
}

func (s *screen) title(end int) string {
	title := fmt.Sprintf("%s, every %v  sort: %s", s.latest.time.Format(time.TimeOnly), s.interval, s.selection.Order)
	if s.selection.Reversed {
		title += ", reversed"
	}
	if s.lastOffset() > 0 {
		title += fmt.Sprintf("  lines %d-%d of %d", s.offset+1, end, len(s.lines))
	}
	if s.typing || s.selection.Filter != "" {
		title += "  filter: " + cli.Printable(s.selection.Filter)
	}
	return title
}

func (s *screen) bar(text string) string {
	return ansi.Style{}.Reverse(true).Styled(text + strings.Repeat(" ", max(0, s.width-ansi.StringWidth(text))))
}

func bold(text string) string { return ansi.Style{}.Bold().Styled(text) }
