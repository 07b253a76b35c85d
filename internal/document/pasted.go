package document

import (
	"bytes"
	"errors"
	"regexp"
)

// pastedMarks are what text brings along from a web page or a word processor, with what to do about each.
var pastedMarks = []struct {
	mark   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile("^\\s*```"), "this is a Markdown fence; remove it"},
	{regexp.MustCompile("(^ *|[:=,-] ?)[\u00a0\u202f\u3000]"), "this line has a no-break or wide space, which looks like a plain one; retype it"},
	{regexp.MustCompile("[:=,{[] *[“”‘’]"), "this line has curly quotes; use straight ones"},
}

// explainPasting replaces a syntax error whose real cause is hard to see. A parser
// often notices such a cause only on the next line.
func explainPasting(text []byte, err error) error {
	fault, placed := errors.AsType[Fault](err)
	if !placed || fault.overLimit {
		return err
	}
	for _, number := range []int{fault.Line, fault.Line - 1} {
		line := lineOf(text, number)
		for _, pasted := range pastedMarks {
			if pasted.mark.Match(line[:min(len(line), 1<<12)]) {
				return faultf(Place{Line: number}, "%s", pasted.advice)
			}
		}
	}
	return err
}

func lineOf(text []byte, number int) []byte {
	for line := range bytes.Lines(text) {
		if number--; number == 0 {
			return line
		}
	}
	return nil
}
