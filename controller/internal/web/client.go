package web

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

const (
	// silenceTimeout is how long a controller may leave a connection, a handshake or a ping unanswered.
	silenceTimeout = 4 * time.Second
	// electionWait is how long a request goes on looking for a leader.
	electionWait = 30 * time.Second
	retryPause   = 100 * time.Millisecond
)

// Client is a service.Service whose controller runs elsewhere. It finds the
// leader among its controllers, and repeats a request whose answer was lost.
type Client struct {
	servers []string
	http    *http.Client
	// leader is the URL that last answered.
	leader atomic.Pointer[string]
}

// ParseURL reads https://HOST[:PORT], or only the host and port, and returns it in full.
func ParseURL(text string) (string, error) {
	full := strings.TrimSpace(text)
	if !strings.Contains(full, "://") {
		full = "https://" + full
	}
	parsed, err := url.Parse(full)
	if err != nil || parsed.Scheme != "https" || parsed.Hostname() == "" || parsed.User != nil || parsed.RequestURI() != "/" || parsed.Fragment != "" {
		return "", cli.BadInputf("expected a controller's URL, such as https://host:%s, not %q", DefaultPort, text)
	}
	return "https://" + net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), DefaultPort)), nil
}

// NewClient returns a client for the controllers at some URLs, separated by commas.
func NewClient(urls string, tlsConfig *tls.Config) (*Client, error) {
	client := &Client{http: &http.Client{
		Transport: &http.Transport{
			DialContext:         (&net.Dialer{Timeout: silenceTimeout}).DialContext,
			TLSClientConfig:     tlsConfig.Clone(),
			TLSHandshakeTimeout: silenceTimeout,
			IdleConnTimeout:     idleTimeout / 2,
			ForceAttemptHTTP2:   true,
			HTTP2:               &http.HTTP2Config{SendPingTimeout: silenceTimeout / 4, PingTimeout: silenceTimeout},
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for text := range strings.SplitSeq(urls, ",") {
		server, err := ParseURL(text)
		if err != nil {
			return nil, err
		}
		client.servers = append(client.servers, server)
	}
	client.leader.Store(&client.servers[0])
	return client, nil
}

// Close closes the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// message is a request as it is sent, however often.
type message struct {
	method, target, key string
	body                payload
	// read, if set, takes a successful answer as it arrives.
	read func(io.Reader) error
}

func (o operation[Request, Answer]) send(ctx context.Context, c *Client, request Request) (*Answer, error) {
	value := reflect.ValueOf(request)
	body, err := o.shape.encodeBody(value)
	if err != nil {
		return nil, err
	}
	if len(body.data) > api.MaxRequestBytes {
		return nil, tooLarge()
	}
	outgoing := message{method: o.method, target: o.path + "?" + o.shape.encodeQuery(value), body: body}
	if o.access == changes {
		outgoing.key = rand.Text()
	}
	text, err := c.deliver(ctx, outgoing)
	if err != nil {
		if ctx.Err() != nil && o.access == changes {
			err = fmt.Errorf("stopped waiting (%w); if the controller got the request it goes on, as 'controller status' will show", context.Cause(ctx))
		}
		return nil, err
	}
	var answer Answer
	if err := json.Unmarshal(text, &answer); err != nil {
		return nil, fmt.Errorf("reading the controller's answer: %w", err)
	}
	return &answer, nil
}

// retryable is a failure that another attempt may get past.
type retryable struct {
	error
	// leaderURL is where a follower says that the leader is.
	leaderURL string
	// absent means that nothing accepted the connection.
	absent bool
	// cutOff means that the request may have been carried out.
	cutOff bool
}

var errRepeated = errors.New("an earlier attempt was cut off, and may have taken effect")

// deliver gives up at once if none of the controllers is there. Otherwise it waits out an election.
func (c *Client) deliver(ctx context.Context, outgoing message) ([]byte, error) {
	server, absent, anyThere := *c.leader.Load(), map[string]bool{}, false
	var deadline time.Time
	var caveat error
	for attempt := 0; ; attempt++ {
		answer, err := c.attempt(ctx, server, outgoing)
		var failure retryable
		if !errors.As(err, &failure) {
			c.leader.Store(&server)
			return answer, withCaveat(err, caveat)
		}
		if failure.cutOff && outgoing.key != "" {
			caveat = errRepeated
		}
		if attempt == 0 {
			deadline = time.Now().Add(electionWait)
		}
		absent[server], anyThere = failure.absent, anyThere || !failure.absent
		untried := slices.ContainsFunc(c.servers, func(other string) bool { return !absent[other] })
		if !anyThere && !untried || time.Now().After(deadline) || ctx.Err() != nil {
			return nil, withCaveat(failure.error, caveat)
		}
		if attempt >= len(c.servers) {
			time.Sleep(retryPause)
		}
		server = cmp.Or(failure.leaderURL, c.servers[(slices.Index(c.servers, server)+1)%len(c.servers)])
	}
}

func withCaveat(err, caveat error) error {
	if err == nil {
		return nil
	}
	return errors.Join(err, caveat)
}

func (c *Client) attempt(ctx context.Context, server string, outgoing message) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, outgoing.method, server+outgoing.target, bytes.NewReader(outgoing.body.data))
	if err != nil {
		return nil, err
	}
	if len(outgoing.body.data) > 0 {
		request.Header.Set("Content-Type", "application/yaml")
	}
	maps.Copy(request.Header, outgoing.body.header)
	setUser(ctx, request)
	if outgoing.key != "" {
		request.Header.Set(keyHeader, outgoing.key)
	}
	response, err := mtls.Do(c.http, request)
	if err != nil {
		return nil, transportError(server, err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK && outgoing.read != nil {
		return nil, outgoing.read(response.Body)
	}
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, transportError(server, err)
	}
	if response.StatusCode == http.StatusOK {
		return body, nil
	}
	var refused service.Error
	if json.Unmarshal(body, &refused) != nil || refused.Code == "" {
		return nil, fmt.Errorf("%s did not answer as a controller does: %s: %.200q", server, response.Status, body)
	}
	if refused.Code != codeNotLeader && refused.Code != codeDeposed {
		return nil, &refused
	}
	failure := retryable{error: &refused, cutOff: refused.Code == codeDeposed}
	if leader, err := response.Location(); err == nil {
		failure.leaderURL = "https://" + leader.Host
	}
	return nil, failure
}

// transportError tells a connection that broke, which is worth another attempt, from a certificate that was refused.
func transportError(server string, cause error) error {
	err := fmt.Errorf("the controller at %s: %w", server, cause)
	var network *net.OpError
	switch {
	case errors.As(cause, &network) && network.Op == "dial":
		return retryable{error: fmt.Errorf("%w; is 'controller serve' running there?", err), absent: true}
	case mtls.IsRefusal(cause):
		return err
	default:
		return retryable{error: err, cutOff: true}
	}
}
