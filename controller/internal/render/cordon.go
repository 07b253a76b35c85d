package render

import (
	"fmt"
	"io"
	"strings"

	"mvdp/controller/internal/service"
)

// Cordoned prints which servers take no new VNFs.
func Cordoned(out io.Writer, cordoned *service.Cordoned) error {
	p, outcome := &page{out: out}, "Cordoned"
	if !cordoned.Changed {
		outcome = "Cordoned already"
	}
	p.lines(fmt.Sprintf("%s: %s. What runs there stays, and no other VNF is placed there until `controller uncordon`.", outcome, strings.Join(cordoned.Servers, ", ")))
	return p.err
}
