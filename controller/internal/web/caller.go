package web

import (
	"context"
	"fmt"
	"net/http"
	"net/url"

	"mvdp/controller/internal/service"
	"mvdp/internal/mtls"
)

// userHeader names the account that runs a command, percent-encoded. It counts only with a controller's
// own certificate, which all who work on that host share. Any other certificate names its holder itself.
const userHeader = "Mvdp-User"

func setUser(ctx context.Context, request *http.Request) {
	if user := service.CallerOf(ctx).User; user != "" {
		request.Header.Set(userHeader, url.PathEscape(user))
	}
}

// madeBy returns the call as a request's sender makes it.
func (c call) madeBy(peer mtls.Identity, r *http.Request) call {
	caller := service.Caller{Author: service.Author{Certificate: peer.Name}, Trusted: peer.Role == mtls.Controller || peer.Role == mtls.Operator}
	if user, err := url.PathUnescape(r.Header.Get(userHeader)); err == nil && peer.Role == mtls.Controller {
		caller.User = fmt.Sprintf("%.100s", user)
	}
	return func(ctx context.Context, leader Leader) (any, error) {
		return c(service.WithCaller(ctx, caller), leader)
	}
}
