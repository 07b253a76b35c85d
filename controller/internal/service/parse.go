package service

import (
	"bytes"
	"errors"
	"strings"

	"mvdp/controller/spec"
	"mvdp/internal/document"
)

// Parse reads and validates the request's flow, against the servers and functions that are deployed.
func (r AddFlowRequest) Parse(definitions *spec.Model) (spec.Flow, error) {
	flow, err := definitions.ParseFlow("request", r.Flow)
	if faults, is := errors.AsType[*document.Faults](err); is && !bytes.Contains(bytes.TrimSpace(r.Flow), []byte("\n")) {
		// One line comes from a command's flags or from a program, where a place in it means nothing.
		messages := make([]string, len(faults.List))
		for i, each := range faults.List {
			messages[i] = each.Message
		}
		err = Errorf(CodeInvalid, "%s", strings.Join(messages, "\n"))
	}
	if err == nil && r.Name != "" && flow.Name != r.Name {
		err = Errorf(CodeInvalid, "the request is for flow %q, and describes flow %q", r.Name, flow.Name)
	}
	return flow, err
}
