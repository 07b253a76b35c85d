package render

import (
	"fmt"

	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

func (p *page) measured(demands []service.MeasuredDemand) {
	if len(demands) == 0 {
		return
	}
	table := cli.NewTable("FUNCTION", "SERVER TYPE", "RESOURCE", ">DECLARED", ">MEASURED")
	for _, d := range demands {
		table.Row(d.Function, d.ServerType, d.Resource, demand(d.Resource, d.Declared, d.DeclaredPerGbps), demand(d.Resource, d.Measured, d.MeasuredPerGbps))
	}
	p.table(table)
}

func demand(resource string, fixed, perGbps float64) string {
	if perGbps == 0 {
		return spec.FormatAmount(resource, fixed)
	}
	return fmt.Sprintf("%s + %s/Gbps", spec.FormatAmount(resource, fixed), spec.FormatAmount(resource, perGbps))
}

func (p *page) explanation(e *service.Explanation) {
	if e == nil {
		return
	}
	if len(e.Binding)+len(e.BindingLinks) == 0 {
		p.lines("No resource binds: more of any would save nothing.")
	}
	p.binding(e.Binding)
	p.bindingLinks(e.BindingLinks)
	if e.VNF == nil {
		return
	}
	if len(e.Cheaper) == 0 {
		p.lines(fmt.Sprintf("%s is on %s, and would cost no less on any other server.", e.VNF.Name(), e.VNF.Server))
		return
	}
	p.lines(fmt.Sprintf("%s is on %s, and would cost less on these:", e.VNF.Name(), e.VNF.Server))
	table := cli.NewTable("SERVER", ">SAVING", "WHY NOT")
	for _, alternative := range e.Cheaper {
		table.Row(alternative.Server, cost(alternative.Saving), alternative.Reason)
	}
	p.table(table)
}

func (p *page) binding(bindings []service.Binding) {
	if len(bindings) == 0 {
		return
	}
	table := cli.NewTable("BINDING", "ON", ">USED", ">CAPACITY", "ONE MORE SAVES")
	for _, b := range bindings {
		servers, saving := b.Servers[0], fmt.Sprintf("%.4g", b.Saving)
		if len(b.Servers) > 1 {
			servers += fmt.Sprintf(" and %d like it", len(b.Servers)-1)
		}
		if b.Resource == spec.Memory || b.Resource == spec.Hugepages {
			saving = fmt.Sprintf("%.4g a GiB", b.Saving*(1<<30))
		}
		table.Row(b.Resource, servers, spec.FormatAmount(b.Resource, b.Used), spec.FormatAmount(b.Resource, b.Capacity), saving)
	}
	p.table(table)
}
