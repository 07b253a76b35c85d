package manual

import (
	"regexp"
	"strings"
)

// anyLines stands in a page for the lines that it leaves out.
const anyLines = "..."

// measurement is a number with its unit, which changes with its size. A digit within a name, as in s1, is none.
var measurement = regexp.MustCompile(`-?\b\d[\d.,]*( ?(ns|us|µs|ms|s|[kKMG]i?B?|[kMG]?bps)\b)?%?`)

// Shows reports whether the lines on a page are a command's output. The width of columns and
// empty lines do not count. If the command measures, numbers do not count either, except for percentages.
func Shows(shown []string, output string, measures bool) bool {
	var pattern strings.Builder
	for _, line := range normalized(shown, measures) {
		if line == anyLines {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(regexp.QuoteMeta(line) + `\n`)
		}
	}
	var printed strings.Builder
	for _, line := range normalized(strings.Split(output, "\n"), measures) {
		printed.WriteString(line + "\n")
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(printed.String())
}

func normalized(lines []string, measures bool) (kept []string) {
	for _, line := range lines {
		if line = strings.Join(strings.Fields(line), " "); line == "" {
			continue
		}
		kept = append(kept, measurement.ReplaceAllStringFunc(line, func(number string) string {
			if measures && !strings.HasSuffix(number, "%") {
				return "#"
			}
			return number
		}))
	}
	return kept
}
