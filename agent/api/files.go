package api

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"mvdp/internal/bundle"
)

// bundles returns the digests of the files that its VNFs' arguments refer to.
func (d Desired) bundles() (digests []string) {
	for _, vnf := range d.VNFs {
		digests = append(digests, bundle.Digests(vnf.Args)...)
	}
	slices.Sort(digests)
	return slices.Compact(digests)
}

// SendFiles ships the files that a desired state needs and the agent lacks. It goes before SetDesired.
// functions maps the digest in an argument {file:DIGEST/NAME} to that function's files, by name.
func (c *Client) SendFiles(ctx context.Context, desired Desired, functions map[string]map[string][]byte) error {
	needed := slices.DeleteFunc(desired.bundles(), func(digest string) bool { return functions[digest] == nil })
	if len(needed) == 0 {
		return nil
	}
	// Neither strings nor bytes can fail to encode.
	body, _ := json.Marshal(needed)
	missing, err := call[[]string](ctx, c, request{method: http.MethodPost, route: "files/missing", body: body})
	for _, digest := range missing {
		if err == nil && slices.Contains(needed, digest) {
			body, _ = json.Marshal(functions[digest])
			_, err = call[string](ctx, c, request{method: http.MethodPut, route: "files", body: body})
		}
	}
	return err
}
