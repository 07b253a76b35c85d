package api

// EndpointFile is the file in an agent's state folder that holds its Endpoint as
// JSON. It is replaced atomically once the agent listens, and outlives it.
const EndpointFile = "endpoint.json"

// Endpoint says where the agent of a state folder listens, which is how a lab learns the ports that it left open.
type Endpoint struct {
	// Format is the version of this file's layout, 1.
	Format      int    `json:"format"`
	PID         int    `json:"pid"`
	Address     string `json:"address"`
	DataAddress string `json:"data_address"`
}
