package server

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"mvdp/agent/api"
	"mvdp/internal/mtls"
)

// guard authorizes each request. It wraps the whole mux, so that no route can be added without it.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.admit(w, r); err != nil {
			s.forbid(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) forbid(w http.ResponseWriter, r *http.Request, reason error) {
	s.refuse(w, r, &api.Error{Code: api.CodeForbidden, Message: reason.Error()})
}

// notForViewers guards a route that shows the contents of packets.
func (s *Server) notForViewers(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.TLS != nil {
			if _, err := mtls.Authorize(w, r, mtls.Controller, mtls.Operator); err != nil {
				s.forbid(w, r, err)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) admit(w http.ResponseWriter, r *http.Request) error {
	// A browser marks what a page sends. It would also present a certificate that it holds.
	if site := r.Header.Get("Sec-Fetch-Site"); r.Header.Get("Origin") != "" || site != "" && site != "none" {
		return errors.New("an agent takes no requests from web pages")
	}
	if s.TLS == nil {
		return admitPlain(r)
	}
	roles := []mtls.Role{mtls.Controller}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		roles = append(roles, mtls.Operator, mtls.Viewer)
	}
	_, err := mtls.Authorize(w, r, roles...)
	return err
}

// admitPlain checks the Host header because a web page can make its own name resolve to 127.0.0.1.
func admitPlain(r *http.Request) error {
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err != nil || !peer.Addr().IsLoopback() {
		return errors.New("off loopback an agent speaks only mutual TLS")
	}
	host := (&url.URL{Host: r.Host}).Hostname()
	if address, _ := netip.ParseAddr(host); !address.IsLoopback() && !strings.EqualFold(host, "localhost") {
		return fmt.Errorf("without TLS an agent must be called localhost or by a loopback address, not %.100q", host)
	}
	return nil
}
