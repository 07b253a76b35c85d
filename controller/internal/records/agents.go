package records

import (
	"context"
	"encoding/json"

	"mvdp/controller/internal/store"
)

// AgentAddresses returns those of the deployed servers, in a state of any format, without reading its flows.
func AgentAddresses(ctx context.Context, from store.Store) (addresses []string, err error) {
	entries, err := from.Read(ctx, serverPrefix)
	if err != nil {
		return nil, err
	}
	for key, value := range entries {
		var stored struct {
			Agent string `json:"agent"`
		}
		if err := json.Unmarshal(value, &stored); err != nil {
			return nil, damaged(key, err)
		}
		if stored.Agent != "" {
			addresses = append(addresses, stored.Agent)
		}
	}
	return addresses, nil
}
