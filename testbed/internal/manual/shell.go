package manual

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"mvdp/internal/shell"
)

// Shell is the bash in which a reader types a page's commands.
type Shell struct {
	// Dir is the folder that it starts in, and Env its environment.
	Dir string
	Env []string
	// Prelude is run first. It can define functions that stand in for commands such as sudo.
	Prelude string
	// Measures matches the commands that print measurements, PIDs or ports. Their numbers may differ from the page's.
	Measures *regexp.Regexp
}

// Follow carries out the steps until one ends with another status than the page says,
// and returns each difference from the page.
func (s Shell) Follow(ctx context.Context, steps []Step) error {
	scratch, err := os.MkdirTemp("", "mvdp-manual-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	record := func(step int) string { return filepath.Join(scratch, strconv.Itoa(step)) }

	script := []string{s.Prelude}
	for i, step := range steps {
		script = append(script, fmt.Sprintf("{ :\n%s\n} >%s 2>&1\ncode=$?; printf $code >%[2]s.status; ((code == %d)) || exit 0", step.script(), shell.Word(record(i)), step.Status))
	}
	bash := exec.CommandContext(ctx, "bash", "-c", strings.Join(script, "\n"))
	bash.Dir, bash.Env = s.Dir, s.Env
	if output, err := bash.CombinedOutput(); err != nil {
		return fmt.Errorf("bash: %w: %s", err, output)
	}

	var differences []error
	for i, step := range steps {
		output, outputErr := os.ReadFile(record(i))
		status, statusErr := os.ReadFile(record(i) + ".status")
		if outputErr != nil || statusErr != nil || string(status) != strconv.Itoa(step.Status) {
			return errors.Join(append(differences, fmt.Errorf("%s: %s ended with status %q:\n%s", step.Place, step.Command+step.File, status, output))...)
		}
		if !Shows(step.Shown, string(output), s.Measures != nil && s.Measures.MatchString(step.Command)) {
			differences = append(differences, fmt.Errorf("%s: the page does not show what %s prints:\n%s", step.Place, step.Command, output))
		}
	}
	return errors.Join(differences...)
}

func (s Step) script() string {
	switch {
	case s.Old != "":
		return fmt.Sprintf(`text=$(<%s) old=%s new=%s; [[ $text == *"$old"* ]] && printf '%%s\n' "${text/"$old"/"$new"}" >%[1]s`,
			shell.Word(s.File), shell.Word(s.Old), shell.Word(s.Text))
	case s.File != "":
		return fmt.Sprintf("printf %%s %s >%s", shell.Word(s.Text), shell.Word(s.File))
	}
	return s.Command
}
