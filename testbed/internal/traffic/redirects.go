package traffic

import "sync"

// Redirects changes where flows enter while they are being sent. It is safe for concurrent use, and the zero value is ready.
type Redirects struct{ addresses sync.Map }

// Set sends the flow with an index to a data address from now on.
func (r *Redirects) Set(flow int, ingress string) { r.addresses.Store(flow, ingress) }

// of returns where a flow has been redirected to, or "". The receiver may be nil.
func (r *Redirects) of(flow int) string {
	if r != nil {
		if address, set := r.addresses.Load(flow); set {
			return address.(string)
		}
	}
	return ""
}
