package spec

import "mvdp/internal/quantity"

func isBytes(resource string) bool { return resource == Memory || resource == Hugepages }

func amountParser(resource string) func(text string) (float64, error) {
	if isBytes(resource) {
		return quantity.ParseBytes
	}
	return quantity.ParseAmount
}

// FormatAmount rounds an amount of a resource for people to read.
func FormatAmount(resource string, amount float64) string {
	if isBytes(resource) {
		return quantity.FormatBytes(amount)
	}
	return quantity.FormatAmount(amount)
}

// bitsPerGbps converts a flow's rate into the unit of DemandPerGbps.
const bitsPerGbps = 1e9

// layers are the Needs that apply to one VNF on one type of server, the most specific first.
type layers [4]*Needs

func layersOf(function *Function, step *Step, serverType string) layers {
	l := layers{2: function.forType(serverType), 3: &function.Needs}
	if step.Override != nil {
		l[0], l[1] = step.Override.forType(serverType), &step.Override.Needs
	}
	return l
}

func (p *Profile) forType(serverType string) *Needs {
	for i := range p.ByType {
		if p.ByType[i].Type == serverType {
			return &p.ByType[i].Needs
		}
	}
	return nil
}

func (l layers) cost() float64 {
	for _, needs := range l {
		if needs != nil && needs.Cost != nil {
			return *needs.Cost
		}
	}
	return 1
}

// demand returns what the VNF uses of a resource at a rate in bits a second.
func (l layers) demand(resource string, rate float64) float64 {
	fixed, perGbps := l.terms(resource)
	// The conversion keeps the product from being fused into the sum, which would differ between processors.
	return fixed + float64(perGbps*(rate/bitsPerGbps))
}

// DemandOn returns the two terms of a function's demand for a resource on a type of server.
func (f *Function) DemandOn(serverType, resource string) (fixed, perGbps float64) {
	return layersOf(f, &Step{}, serverType).terms(resource)
}

func (l layers) terms(resource string) (fixed, perGbps float64) {
	for i := len(l) - 1; i >= 0; i-- {
		if l[i] == nil {
			continue
		}
		if amount, set := l[i].Demand[resource]; set {
			fixed = amount
		}
		if amount, set := l[i].DemandPerGbps[resource]; set {
			perGbps = amount
		}
	}
	return fixed, perGbps
}
