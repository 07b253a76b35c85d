// Package dashboard shows a deployment in a browser on this host. It holds the
// client certificate for the browser, and can only read.
//
// Other local users and other web sites can reach a loopback port too. So the
// data needs a session, which a one-time link opens. The link's token is in its
// fragment, which browsers send nowhere, and the session travels in a header
// rather than a cookie, which every other port of this host would receive.
package dashboard

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"mvdp/controller/internal/overview"
	"mvdp/internal/cli"
	"mvdp/internal/graceful"
)

//go:embed page
var embedded embed.FS

// policy allows the page's own files and nothing else. With Trusted Types and
// no policy to make them, no script can turn a name into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

const requestTimeout = 20 * time.Second

// Listen refuses any address but loopback, since the browser's side has no TLS.
func Listen(address string) (net.Listener, error) {
	if host, _, err := net.SplitHostPort(address); err != nil || !isLoopback(host) {
		return nil, cli.BadInputf("the dashboard listens only on loopback, as in 127.0.0.1:7402, not on %q: from elsewhere use --server, or ssh -L", address)
	}
	return net.Listen("tcp", address)
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// Serve runs until ctx ends. It calls announce with a link, and with another each time that one is used.
func Serve(ctx context.Context, listener net.Listener, source overview.Source, announce func(link string)) error {
	page, err := fs.Sub(embedded, "page")
	if err != nil {
		return err
	}
	v := &viewer{source: source, sessions: map[secret]bool{}, announce: func(token string) {
		announce(fmt.Sprintf("http://%s/#token=%s", listener.Addr(), token))
	}}
	v.offerLink()
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.HandleFunc("POST /session", v.serveSession)
	routes.HandleFunc("GET /overview", v.serveOverview)
	server := &http.Server{Handler: guard(routes), ReadTimeout: requestTimeout, WriteTimeout: 2 * requestTimeout, IdleTimeout: time.Minute}
	return graceful.Serve(ctx, server, listener, 0)
}

// guard sets the security headers, and checks the Host header against DNS rebinding.
func guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")
		if !isLoopback((&url.URL{Host: r.Host}).Hostname()) {
			http.Error(w, "The dashboard answers only to loopback names.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// secret is a token's hash, so that the time that a comparison takes tells nothing of the token.
type secret [sha256.Size]byte

func secretOf(token string) secret { return sha256.Sum256([]byte(token)) }

func bearer(r *http.Request) secret {
	return secretOf(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
}

type viewer struct {
	source   overview.Source
	announce func(token string)

	mutex    sync.Mutex
	link     secret
	sessions map[secret]bool
}

func (v *viewer) offerLink() {
	token := rand.Text()
	v.link = secretOf(token)
	v.announce(token)
}

func (v *viewer) serveSession(w http.ResponseWriter, r *http.Request) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if bearer(r) != v.link {
		http.Error(w, "This link has been used. Open the newest one that 'controller dashboard' printed.", http.StatusUnauthorized)
		return
	}
	session := rand.Text()
	v.sessions[secretOf(session)] = true
	v.offerLink()
	fmt.Fprint(w, session)
}

func (v *viewer) serveOverview(w http.ResponseWriter, r *http.Request) {
	v.mutex.Lock()
	admitted := v.sessions[bearer(r)]
	v.mutex.Unlock()
	if !admitted {
		http.Error(w, "Open the newest link that 'controller dashboard' printed.", http.StatusUnauthorized)
		return
	}
	query := r.URL.Query()
	number, _ := strconv.Atoi(query.Get("page"))
	ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
	defer cancel()
	page, err := v.source.Overview(ctx, overview.Request{Search: query.Get("search"), Flow: query.Get("flow"), Server: query.Get("server"), Page: max(number, 0)})
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(page) // a browser that has gone cannot be told
}
