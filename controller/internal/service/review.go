package service

// Review is what a plan is compared with, and how the file differs from it.
type Review struct {
	// Edits come in the order servers, network, switches, functions, flows. Where nothing is deployed yet, only the flows
	// are listed, and only if there are at most 1,000.
	Edits []Edit `json:"edits"`
	// Servers, Links and Ways are as they are now, under the names that the file gives the servers.
	Servers []ServerLoad `json:"servers,omitempty"`
	Links   []LinkLoad   `json:"links,omitempty"`
	Ways    []FlowWay    `json:"ways,omitempty"`
	// Flows counts those of the plan, edited or not.
	Flows int `json:"flows"`
}

// The changes of an Edit.
const (
	EditAdd    = "add"
	EditChange = "change"
	EditRemove = "remove"
)

// EditFlow is the kind of a flow's Edit.
const EditFlow = "flow"

// Edit is a part of a deployment that is added, changed or removed.
type Edit struct {
	// Kind is server, deployment, switch, function or flow.
	Kind   string `json:"kind"`
	Name   string `json:"name,omitempty"`
	Change string `json:"change"`
	// Keys are those whose values differ.
	Keys []KeyEdit `json:"keys"`
}

// KeyEdit is a key of the deployment file, with its values written for people. One that is not set is empty.
type KeyEdit struct {
	Key string `json:"key"`
	Old string `json:"old,omitempty"`
	New string `json:"new,omitempty"`
}
