package embedded

import (
	"errors"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mvdp/internal/suggest"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded/internal/nf"
)

// argsPlaceholder stands for the arguments that a deployment file gives a function.
const argsPlaceholder = "{args}"

// functionName keeps a name from being read as an option on the NF's command line.
var functionName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)

// Function is a program of the operator's. It reads its packets as a pcap stream on standard
// input, and writes those that it passes on to standard output.
type Function struct {
	Name string `mapstructure:"name"`
	// Path is absolute.
	Path string `mapstructure:"path"`
	// Args are its arguments. The element {args} stands for those of the deployment file.
	Args []string `mapstructure:"args"`
}

// catalogue holds the operator's functions by name. The built-in ones are in package nf.
type catalogue map[string]Function

func (s Settings) catalogue() (catalogue, error) {
	functions := catalogue{}
	if s.Catalogue == nil {
		return functions, nil
	}
	var errs []error
	for _, function := range *s.Catalogue {
		if err := functions.admit(function); err != nil {
			errs = append(errs, fmt.Errorf("embedded.catalogue: %q: %w", function.Name, err))
		}
		functions[function.Name] = function
	}
	return functions, errors.Join(errs...)
}

func (c catalogue) admit(f Function) error {
	_, listed := c[f.Name]
	switch {
	case !functionName.MatchString(f.Name):
		return errors.New("it needs a name of letters, digits, dots, hyphens and underscores")
	case f.Name == steeringName || slices.Contains(nf.Names, f.Name):
		return errors.New("that is the name of a built-in program")
	case listed:
		return errors.New("it is listed twice")
	case !filepath.IsAbs(f.Path):
		return fmt.Errorf("it needs the program's absolute path, not %q", f.Path)
	case slices.ContainsFunc(f.Args, func(arg string) bool { return arg != argsPlaceholder && strings.Contains(arg, argsPlaceholder) }):
		return fmt.Errorf("%s must be an element of its own", argsPlaceholder)
	}
	return nil
}

func (c catalogue) names() []string { return slices.Concat(nf.Names, slices.Sorted(maps.Keys(c))) }

// template returns what follows the last "--" of a function's command line, with {args} still in it.
func (c catalogue) template(name string) []string {
	if function, listed := c[name]; listed {
		return append([]string{function.Path}, function.Args...)
	}
	return []string{argsPlaceholder}
}

// arguments fills in a function's template.
func (c catalogue) arguments(name string, given []string) (args []string, err error) {
	function, listed := c[name]
	switch {
	case slices.Contains(nf.Names, name):
		_, err = nf.Parse(name, given)
	case !listed:
		err = fmt.Errorf("%q is not in the embedded platform's catalogue (%s)%s", name, strings.Join(c.names(), ", "), suggest.Hint(name, c.names()))
	case len(given) > 0 && !slices.Contains(function.Args, argsPlaceholder):
		err = fmt.Errorf("%s takes no arguments, since its catalogue entry has no %s", name, argsPlaceholder)
	}
	for _, arg := range c.template(name) {
		if arg == argsPlaceholder {
			args = append(args, given...)
		} else {
			args = append(args, arg)
		}
	}
	return args, err
}

// problems are warnings, since a deployment may not use the functions that cannot run.
func (c catalogue) problems() (problems []nfvm.Problem) {
	for _, name := range slices.Sorted(maps.Keys(c)) {
		if _, err := exec.LookPath(c[name].Path); err != nil {
			problems = append(problems, nfvm.Problem{
				Code: "function-unrunnable", Message: fmt.Sprintf("the program of %s cannot be run: %v", name, err),
				Fix: "install it, or correct its path in embedded.catalogue",
			})
		}
	}
	return problems
}
