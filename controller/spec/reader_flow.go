package spec

import (
	"reflect"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
	"mvdp/nfvm/steering"
)

func (r *reader) flow(n document.Node) Flow {
	if !r.isEntry(n, "a flow", flowKeys) {
		return Flow{}
	}
	spread, label := r.spread(n.Get("spread"))
	return Flow{
		Name:    r.required(n, "a flow", "name"),
		Chain:   r.chain(n.Get("chain")),
		Rate:    document.Value(r.Checker, n.Get("rate"), 0, quantity.ParseRate),
		Spread:  spread,
		Match:   r.match(n.Get("match")),
		Ingress: r.words(n.Get("ingress")),
		Egress:  r.egress(n.Get("egress")),

		SpreadOver: label,
		FrameSize:  document.Value(r.Checker, n.Get("frame_size"), 0, parseFrameSize),
		MaxLatency: document.Value(r.Checker, n.Get("max_latency"), 0, limitParser(quantity.ParseSeconds)),
	}
}

func (r *reader) chain(n document.Node) []Step {
	chain := make([]Step, 0, min(n.Len(), MaxChain))
	for step := range r.List(n) {
		if len(chain) == MaxChain {
			break
		}
		chain = append(chain, r.step(step))
	}
	return chain
}

func (r *reader) step(n document.Node) Step {
	if n.Kind() != document.Map {
		return Step{Function: r.word(n)}
	}
	r.Keys(n, "a step of a chain", stepKeys...)
	step := Step{Function: r.required(n, "a step of a chain", "function")}
	if override := r.profile(n); !reflect.ValueOf(override).IsZero() {
		step.Override = &override
	}
	return step
}

func (r *reader) match(n document.Node) *steering.Match {
	if !r.Keys(n, "a match", matchKeys...) {
		return nil
	}
	var m steering.Match
	valid := true
	m.Protocol = matchField(r, &valid, n.Get("protocol"), parseProtocol)
	m.Source = matchField(r, &valid, n.Get("source"), parseNetwork)
	m.Destination = matchField(r, &valid, n.Get("destination"), parseNetwork)
	m.SourcePorts = matchField(r, &valid, n.Get("source_port"), parsePorts)
	m.DestinationPorts = matchField(r, &valid, n.Get("destination_port"), parsePorts)
	if !valid {
		return nil // without its faulty field the match is too wide, and would be reported as overlapping others
	}
	return &m
}

// matchField reads a value, and clears valid if that fails.
func matchField[T any](r *reader, valid *bool, n document.Node, parse func(string) (T, error)) T {
	var zero T
	read := !n.Given()
	value := document.Value(r.Checker, n, zero, func(text string) (T, error) {
		value, err := parse(text)
		read = err == nil
		return value, err
	})
	*valid = *valid && read
	return value
}

func (r *reader) egress(n document.Node) Egress {
	var egress Egress
	if n.Kind() == document.Scalar {
		egress.Server = r.word(n)
	} else if r.Keys(n, "an egress", egressKeys...) {
		egress.Server = r.word(n.Get("server"))
		egress.Address = document.Value(r.Checker, n.Get("address"), egress.Address, parseEndpoint)
		egress.MAC = document.Value(r.Checker, n.Get("mac"), "", parseMAC)
		egress.Port = r.Int(n.Get("port"), 0, 0, 255)
	}
	return egress
}
