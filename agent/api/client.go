package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"mvdp/internal/mtls"
)

const (
	connectTimeout         = 5 * time.Second
	pingAfter, pingTimeout = 5 * time.Second, 10 * time.Second
	// answerTimeout bounds a call whose context has no deadline, on top of any wait that it asks for.
	answerTimeout = 30 * time.Second
	// idleTimeout is shorter than the agent's, so that the client is the one to close an idle connection.
	idleTimeout    = 90 * time.Second
	maxAnswerBytes = 4 * MaxRequestBytes
)

// Client calls one agent. It is safe for concurrent use, and keeps its connections open between calls.
// A refusal is returned as an *Error; after any other error the request may or may not have taken effect.
type Client struct {
	scheme, address string
	http            *http.Client
}

// NewClient returns a client for the agent at host:port, or at DefaultPort when
// the address has none. With a nil tlsConfig it speaks plain HTTP.
func NewClient(address string, tlsConfig *tls.Config) *Client {
	if _, _, err := net.SplitHostPort(address); err != nil {
		address = net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(DefaultPort))
	}
	scheme := "http"
	if tlsConfig != nil {
		scheme = "https"
	}
	return &Client{scheme: scheme, address: address, http: &http.Client{
		// An agent is always reached directly: no proxy from the environment, and no redirect.
		Transport: &http.Transport{
			DialContext:     (&net.Dialer{Timeout: connectTimeout}).DialContext,
			TLSClientConfig: tlsConfig.Clone(),
			// With HTTP/2 all calls share one handshake, and cancelling one keeps the connection.
			ForceAttemptHTTP2: true,
			// A host that has rebooted says nothing on its old connections.
			HTTP2:               &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingTimeout},
			TLSHandshakeTimeout: answerTimeout,
			IdleConnTimeout:     idleTimeout,
			DisableCompression:  true,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Close closes the idle connections. The client can still be used.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// SetDesired hands the agent its whole share, and returns once that is on its disk.
func (c *Client) SetDesired(ctx context.Context, desired Desired) (Status, error) {
	body, err := json.Marshal(desired)
	if err != nil {
		return Status{}, fmt.Errorf("encoding the desired state: %w", err)
	}
	return call[Status](ctx, c, request{method: http.MethodPut, route: "desired", body: body})
}

// Desired returns the stored desired state, which is zero on a new agent.
func (c *Client) Desired(ctx context.Context) (Desired, error) {
	return call[Desired](ctx, c, request{route: "desired"})
}

// Status returns what runs. It waits up to wait for the server to settle or for a process to fail.
func (c *Client) Status(ctx context.Context, wait time.Duration) (Status, error) {
	return call[Status](ctx, c, request{route: "status", query: url.Values{"wait": {wait.String()}}, wait: wait})
}

// Pulse returns a Status without its Daemons and VNFs, at a cost that does not grow with them.
func (c *Client) Pulse(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, request{route: "status", query: url.Values{"brief": {"true"}}})
}

// Inventory returns what the host has to offer.
func (c *Client) Inventory(ctx context.Context) (Inventory, error) {
	return call[Inventory](ctx, c, request{route: "inventory"})
}

// Checks returns what is wrong with the host.
func (c *Client) Checks(ctx context.Context) ([]Problem, error) {
	return call[[]Problem](ctx, c, request{route: "checks"})
}

// Readings returns the samples of the last window, or only the newest when window is 0.
func (c *Client) Readings(ctx context.Context, window time.Duration) (Readings, error) {
	return call[Readings](ctx, c, request{route: "readings", query: url.Values{"window": {window.String()}}})
}

// Logs returns the last lines that a VNF wrote. Service ID 1 is the steering process.
func (c *Client) Logs(ctx context.Context, serviceID, lines int) (Log, error) {
	query := url.Values{"service_id": {strconv.Itoa(serviceID)}, "lines": {strconv.Itoa(lines)}}
	return call[Log](ctx, c, request{route: "logs", query: query})
}

// LogsAfter returns what a VNF has written from an offset on, which is the Next of an earlier answer.
func (c *Client) LogsAfter(ctx context.Context, serviceID int, offset int64) (Log, error) {
	query := url.Values{"service_id": {strconv.Itoa(serviceID)}, "after": {strconv.FormatInt(offset, 10)}}
	return call[Log](ctx, c, request{route: "logs", query: query})
}

// DaemonLogs returns the last lines that a platform process wrote.
func (c *Client) DaemonLogs(ctx context.Context, name string, lines int) (Log, error) {
	return call[Log](ctx, c, request{route: "logs", query: url.Values{"daemon": {name}, "lines": {strconv.Itoa(lines)}}})
}

type request struct {
	method, route string
	query         url.Values
	body          []byte
	wait          time.Duration
}

func call[T any](ctx context.Context, c *Client, r request) (T, error) {
	var answer T
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.wait+answerTimeout)
		defer cancel()
	}
	body, err := c.exchange(ctx, r)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return answer, fmt.Errorf("%s did not answer as an agent does: %w", c.address, err)
	}
	return answer, nil
}

func (c *Client) exchange(ctx context.Context, r request) ([]byte, error) {
	body, err := c.open(ctx, r)
	if err != nil {
		return nil, err
	}
	return c.readAll(body)
}

// open returns the body of an answer that is no refusal.
func (c *Client) open(ctx context.Context, r request) (io.ReadCloser, error) {
	target := url.URL{Scheme: c.scheme, Host: c.address, Path: "/v1/" + r.route, RawQuery: r.query.Encode()}
	outgoing, err := http.NewRequestWithContext(ctx, r.method, target.String(), bytes.NewReader(r.body))
	if err != nil {
		return nil, fmt.Errorf("agent address %q: %w", c.address, err)
	}
	if r.body != nil {
		outgoing.Header.Set("Content-Type", "application/json")
	}
	if r.method == http.MethodPut {
		// Marked idempotent, a PUT is sent again when a kept connection proves to be dead. The header itself is not sent.
		outgoing.Header["Idempotency-Key"] = nil
	}
	response, err := mtls.Do(c.http, outgoing)
	if err != nil {
		return nil, fmt.Errorf("agent at %s: %w", c.address, err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	body, err := c.readAll(response.Body)
	if err != nil {
		return nil, err
	}
	return nil, c.refusal(response.Status, body)
}

func (c *Client) readAll(answer io.ReadCloser) ([]byte, error) {
	defer answer.Close()
	body, err := io.ReadAll(io.LimitReader(answer, maxAnswerBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("agent at %s: %w", c.address, err)
	case len(body) > maxAnswerBytes:
		return nil, fmt.Errorf("agent at %s: its answer is longer than %d MiB", c.address, maxAnswerBytes>>20)
	}
	return body, nil
}

func (c *Client) refusal(status string, body []byte) error {
	var refusal Error
	if json.Unmarshal(body, &refusal) == nil && refusal.Code != "" {
		return &refusal
	}
	return fmt.Errorf("agent at %s: %s: %.200q", c.address, status, bytes.TrimSpace(body))
}
