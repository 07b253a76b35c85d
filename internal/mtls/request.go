package mtls

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
)

// Do is client.Do, but sends nothing over a connection whose server's certificate has expired or been revoked since
// the handshake. It closes that one and tries a new one, whose handshake finds another certificate or fails.
// Its errors leave out the URL, and say how to mend a refusal.
func Do(client *http.Client, request *http.Request) (*http.Response, error) {
	var outlived atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		if conn, secure := got.Conn.(*tls.Conn); secure && got.Reused && !stillTrusted(client, conn.ConnectionState()) {
			outlived.Store(true)
			conn.Close()
		}
	}}
	for attempt := request.WithContext(httptrace.WithClientTrace(request.Context(), trace)); ; {
		response, err := client.Do(attempt)
		if err == nil {
			return unlessTLSIsNeeded(response)
		}
		if !outlived.Swap(false) || request.Context().Err() != nil {
			if failed, is := errors.AsType[*url.Error](err); is {
				err = failed.Err
			}
			return nil, explain(err)
		}
		if attempt = attempt.Clone(attempt.Context()); request.GetBody != nil {
			if attempt.Body, err = request.GetBody(); err != nil {
				return nil, err
			}
		}
	}
}

func stillTrusted(client *http.Client, state tls.ConnectionState) bool {
	config := &tls.Config{}
	if transport, known := client.Transport.(*http.Transport); known && transport.TLSClientConfig != nil {
		config = transport.TLSClientConfig
	}
	current := config.InsecureSkipVerify || checkCurrent(state.PeerCertificates[0]) == nil
	return current && (config.VerifyConnection == nil || config.VerifyConnection(state) == nil)
}

// unlessTLSIsNeeded recognizes what net/http answers to plain HTTP on a port with TLS. Nothing else of ours speaks HTTP/1.0.
func unlessTLSIsNeeded(response *http.Response) (*http.Response, error) {
	if response.TLS != nil || response.StatusCode != http.StatusBadRequest || response.ProtoAtLeast(1, 1) {
		return response, nil
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 1<<10)) // the server hangs up abruptly
	if bytes.Contains(body, []byte("HTTPS server")) {
		return nil, errNeedsTLS
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}
