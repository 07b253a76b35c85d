// Package manual lets a test follow a page of the manual as a reader would: it saves the
// files that the page shows, types its commands into one shell, and compares what they print.
package manual

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
)

// Step is one thing that a page has its reader do: save a file, or type a command.
type Step struct {
	// Place is the page and line.
	Place string

	// File is the name of a file to save, and Text its contents. If Old is set, Text replaces only that part of the file.
	File, Text, Old string

	Command string
	// Status is the command's exit status: 0, or what a closing comment such as "# exits with 1" says.
	Status int
	// Shown is the output that the page shows, in which a line of "..." stands for any lines.
	Shown []string
}

var (
	fileHeader  = regexp.MustCompile(`^# (\S+\.\w+)$`)
	exitComment = regexp.MustCompile(`# exits with (\d+)$`)
)

// Read returns the steps in the code blocks of a Markdown page.
//
//   - In a "console" block a command follows "$ ", and the lines below it are its output.
//   - In an "sh" block each line is a command, whose output is not shown.
//   - Any other block is a file, if its first line is a comment that holds only the file's name.
//     A "diff" block edits that file.
func Read(path string) ([]Step, error) {
	page, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var steps []Step
	lines := strings.Split(string(page), "\n")
	for i := 0; i < len(lines); i++ {
		language, opens := strings.CutPrefix(lines[i], "```")
		if !opens {
			continue
		}
		first := i + 1
		for i = first; i < len(lines) && lines[i] != "```"; {
			i++
		}
		block, err := readBlock(language, lines[first:i], func(line int) string { return fmt.Sprintf("%s:%d", path, first+line+1) })
		if err != nil {
			return nil, err
		}
		steps = append(steps, block...)
	}
	return steps, nil
}

func readBlock(language string, lines []string, place func(line int) string) (steps []Step, err error) {
	if len(lines) == 0 {
		return nil, nil
	}
	if language != "sh" && language != "console" {
		header := fileHeader.FindStringSubmatch(lines[0])
		if header == nil {
			return nil, nil
		}
		step := Step{Place: place(0), File: header[1], Text: strings.Join(lines, "\n") + "\n"}
		if language == "diff" {
			step.Old, step.Text = sideOf(lines[1:], "+"), sideOf(lines[1:], "-")
		}
		return []Step{step}, nil
	}
	for i, line := range lines {
		command, typed := strings.CutPrefix(line, "$ ")
		switch {
		case language == "sh":
			steps = append(steps, Step{Place: place(i), Command: line, Status: statusOf(line), Shown: []string{anyLines}})
		case typed:
			steps = append(steps, Step{Place: place(i), Command: command, Status: statusOf(line)})
		case len(steps) == 0:
			return nil, fmt.Errorf("%s: a console block must start with a command after \"$ \"", place(i))
		default:
			steps[len(steps)-1].Shown = append(steps[len(steps)-1].Shown, line)
		}
	}
	return steps, nil
}

// sideOf returns the text before or after a diff, by leaving out the lines with the other side's mark.
func sideOf(diff []string, otherMark string) string {
	var kept []string
	for _, line := range diff {
		if !strings.HasPrefix(line, otherMark) {
			kept = append(kept, line[min(1, len(line)):])
		}
	}
	return strings.Join(kept, "\n")
}

func statusOf(command string) (status int) {
	if comment := exitComment.FindStringSubmatch(command); comment != nil {
		status, _ = strconv.Atoi(comment[1]) // it is all digits
	}
	return status
}
