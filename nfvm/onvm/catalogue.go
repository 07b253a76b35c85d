package onvm

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/suggest"
	"mvdp/nfvm/steering"
)

const (
	binaryForm = "binary"
	scriptForm = "go.sh"

	destinationPlaceholder = "{destination}"
	argsPlaceholder        = "{args}"

	// mostMiB is a tebibyte, which no host has for one NF.
	mostMiB = 1 << 20
)

var (
	placeholder = regexp.MustCompile(`\{[a-z_]+\}`)
	// go.sh expands its arguments unquoted, so only these characters are safe in them.
	plainWord = regexp.MustCompile(`^[A-Za-z0-9_.,:/=+@%-]+$`)
)

// entry is a validated Function.
type entry struct {
	Function
	// stock is nil for an entry of the operator's.
	stock *stockNF
}

func newCatalogue(s Settings) (map[string]entry, error) {
	catalogue := stockCatalogue(s)
	var errs []error
	for _, function := range s.Catalogue {
		function.Form = cmp.Or(function.Form, binaryForm)
		if function.Form == scriptForm {
			function.Path = cmp.Or(function.Path, filepath.Join("examples", function.Name, "go.sh"))
		}
		function.Path = s.inHome(cmp.Or(function.Path, s.examplePath(function.Name)))
		err := function.validate()
		if earlier, listed := catalogue[function.Name]; listed && earlier.stock == nil {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("onvm.catalogue: %q: %w", function.Name, err))
		}
		catalogue[function.Name] = entry{Function: function}
	}
	return catalogue, errors.Join(errs...)
}

func (f Function) validate() error {
	if f.Name == "" {
		return errors.New("it needs a name")
	}
	if forms := []string{binaryForm, scriptForm}; !slices.Contains(forms, f.Form) {
		return fmt.Errorf("the form %q is neither %q nor %q%s", f.Form, binaryForm, scriptForm, suggest.Hint(f.Form, forms))
	}
	if f.HugepageMiB < 0 || f.HugepageMiB > mostMiB {
		return fmt.Errorf("its hugepage_mib, %d, is not from 0 to %d", f.HugepageMiB, mostMiB)
	}
	hasDestination := f.Form == scriptForm
	for _, arg := range f.Args {
		for _, word := range placeholder.FindAllString(arg, -1) {
			switch {
			case word == destinationPlaceholder:
				hasDestination = true
			case word != argsPlaceholder:
				return fmt.Errorf("%s is not a placeholder%s", word, suggest.Hint(word, []string{destinationPlaceholder, argsPlaceholder}))
			case arg != argsPlaceholder:
				return fmt.Errorf("%s must be an element of its own", argsPlaceholder)
			}
		}
	}
	if !hasDestination {
		return fmt.Errorf("its args need %s, the service that it passes packets to, as in [-d, %q]", destinationPlaceholder, destinationPlaceholder)
	}
	return nil
}

// ownArgs fills in the template. Every NF's destination is steering, which alone knows the next hop.
func (e entry) ownArgs(given []string) []string {
	var args []string
	for _, arg := range e.Args {
		if arg == argsPlaceholder {
			args = append(args, given...)
		} else {
			args = append(args, strings.ReplaceAll(arg, destinationPlaceholder, strconv.Itoa(steering.ServiceID)))
		}
	}
	return args
}

// checkArgs refuses a deployment's arguments if they could change what the platform decides.
// They follow the second "--", where neither EAL nor OpenNetVM's library looks. So the
// risks that remain are a changed destination, and a script that expands them.
func (e entry) checkArgs(given []string, filesFolder string) error {
	if e.stock != nil {
		return e.stock.checkArgs(e.Name, given, filesFolder)
	}
	if len(given) > 0 && !slices.Contains(e.Args, argsPlaceholder) {
		return fmt.Errorf("%s takes no arguments, since its catalogue entry has no %s", e.Name, argsPlaceholder)
	}
	for _, arg := range given {
		_, eal := reservedEAL[optionName(arg)]
		switch {
		case strings.ContainsRune(arg, 0):
			return fmt.Errorf("%s cannot be given %q, which holds a NUL", e.Name, arg)
		case eal && strings.HasPrefix(arg, "--"):
			return fmt.Errorf("%s cannot be given %q: the core, the service ID and EAL options are the platform's", e.Name, arg)
		case e.Form == scriptForm && !plainWord.MatchString(arg):
			return fmt.Errorf("%s cannot be given %q, which go.sh would split or expand", e.Name, arg)
		case e.Form == scriptForm && setsOption(arg, "-n"):
			return fmt.Errorf("%s cannot be given %q: the manager chooses instance IDs", e.Name, arg)
		case slices.ContainsFunc(e.destinationOptions(), func(option string) bool { return setsOption(arg, option) }):
			return fmt.Errorf("%s cannot be given %q: it could change the destination service, which is the platform's", e.Name, arg)
		}
	}
	return nil
}

// destinationOptions returns the options by which the template sets the destination.
func (e entry) destinationOptions() []string {
	var options []string
	if e.Form == scriptForm {
		options = append(options, "-d") // by which the script passes DST on
	}
	for i, arg := range e.Args {
		if arg == destinationPlaceholder && i > 0 {
			arg = e.Args[i-1]
		} else if !strings.Contains(arg, destinationPlaceholder) {
			continue
		}
		if strings.HasPrefix(arg, "-") {
			options = append(options, optionName(arg))
		}
	}
	return options
}

// setsOption reports whether getopt might read arg as the option: a long one
// can be abbreviated, and a short one can follow others in one word.
func setsOption(arg, option string) bool {
	if strings.HasPrefix(arg, "--") {
		return strings.HasPrefix(option, optionName(arg))
	}
	return len(option) == 2 && strings.HasPrefix(arg, "-") && strings.Contains(arg[1:], option[1:])
}
