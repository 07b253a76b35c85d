package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mvdp/internal/suggest"
)

// fileFlag is the long name of -f.
const fileFlag = "file"

// expected says what each of pflag's own types takes. Their errors name Go's functions instead.
var expected = map[string]string{
	"bool":     "true or false",
	"int":      "a whole number",
	"int64":    "a whole number",
	"uint":     "a whole number from 0 up",
	"uint64":   "a whole number from 0 up",
	"float64":  "a plain number, such as 0.1",
	"duration": "a length of time with its unit, such as 500ms, 10s or 2m",
}

func explainFlag(command *cobra.Command, err error) error {
	if invalid, is := errors.AsType[*pflag.InvalidValueError](err); is {
		flag, cause := invalid.GetFlag(), invalid.Unwrap()
		if wanted, known := expected[flag.Value.Type()]; known {
			cause = errors.New("expected " + wanted)
		}
		return fmt.Errorf("--%s %q: %w", flag.Name, invalid.GetValue(), cause)
	}
	unknown, is := errors.AsType[*pflag.NotExistError](err)
	if !is || unknown.GetSpecifiedShortnames() != "" {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Hidden {
			names = append(names, "--"+flag.Name)
		}
	})
	return fmt.Errorf("%w%s", err, suggest.Hint("--"+unknown.GetSpecifiedName(), names))
}

// oneFile refuses a second -f. Other tools merge such files, and keeping only the last would stop what the first describes.
type oneFile struct {
	pflag.Value
	given bool
}

func (f *oneFile) Set(path string) error {
	if f.given {
		return fmt.Errorf("only one file can be given, and %q is given already", f.String())
	}
	f.given = true
	return f.Value.Set(path)
}
