package api

import (
	"context"
	"encoding/json"
	"net/http"
)

// Credentials are what a controller brings an agent from their CA. Both parts are public, and the
// agent checks the CA's signature on each. It needs CapCredentials.
type Credentials struct {
	// Certificate, if set, is a renewal of the agent's own, in PEM.
	Certificate string `json:"certificate,omitempty"`
	// Revoked, if set, is the text of a list of revoked keys. The agent adds them to its own list.
	Revoked string `json:"revoked,omitempty"`
}

// SetCredentials returns once the agent has stored them, and put them into force.
func (c *Client) SetCredentials(ctx context.Context, credentials Credentials) error {
	body, _ := json.Marshal(credentials) // strings always encode
	_, err := call[struct{}](ctx, c, request{method: http.MethodPut, route: "credentials", body: body})
	return err
}
