package mtls

import (
	"crypto/tls"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
)

// Do is client.Do, but sends nothing over a connection that has outlived the server's certificate.
// It closes that one and tries a new one, whose handshake finds a renewed certificate or fails.
func Do(client *http.Client, request *http.Request) (*http.Response, error) {
	var outlived atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		if conn, secure := got.Conn.(*tls.Conn); secure && got.Reused && checkCurrent(conn.ConnectionState().PeerCertificates[0]) != nil {
			outlived.Store(true)
			conn.Close()
		}
	}}
	for attempt := request.WithContext(httptrace.WithClientTrace(request.Context(), trace)); ; {
		response, err := client.Do(attempt)
		if err == nil || !outlived.Swap(false) || request.Context().Err() != nil {
			return response, err
		}
		if attempt = attempt.Clone(attempt.Context()); request.GetBody != nil {
			if attempt.Body, err = request.GetBody(); err != nil {
				return nil, err
			}
		}
	}
}
