package spec

import (
	"net/netip"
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
	flow := Flow{
		Name:    r.required(n, "a flow", "name"),
		Chain:   r.chain(n.Get("chain")),
		Rate:    r.rate(n.Get("rate"), 0, quantity.ParseRate),
		Spread:  spread,
		Ingress: r.words(n.Get("ingress")),
		Egress:  r.egress(n.Get("egress")),

		SpreadOver: label,
		FrameSize:  document.Value(r.Checker, n.Get("frame_size"), 0, parseFrameSize),
		MaxLatency: document.Value(r.Checker, n.Get("max_latency"), 0, limitParser(quantity.ParseSeconds)),

		Entry:     oneOrMore(r, n.Get("entry"), parseEntry),
		Symmetric: r.Bool(n.Get("symmetric"), false),
		Replies:   r.replies(n.Get("replies")),
	}
	r.match(n.Get("match"), &flow)
	return flow
}

func (r *reader) chain(n document.Node) []Step {
	chain := make([]Step, 0, min(n.Len(), MaxChain))
	for step := range r.Values(n) {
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

func (r *reader) egress(n document.Node) Egress {
	var egress Egress
	if n.Kind() == document.Scalar {
		egress.Server = r.word(n)
	} else if r.Keys(n, "an egress", egressKeys...) {
		egress = Egress{Server: r.word(n.Get("server")), Exit: r.exit(n)}
	}
	return egress
}

func (r *reader) exit(n document.Node) steering.Exit {
	return steering.Exit{
		Address: document.Value(r.Checker, n.Get("address"), netip.AddrPort{}, parseEndpoint),
		MAC:     document.Value(r.Checker, n.Get("mac"), "", parseMAC),
		Port:    r.Int(n.Get("port"), 0, 0, 255),
	}
}
