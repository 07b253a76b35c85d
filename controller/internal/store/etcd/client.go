// Package etcd keeps the controller's state in etcd, where several controllers
// elect the one that may write.
//
// Under its prefix a state has these keys:
//
//	format, term   decimal numbers
//	election/…     one for each candidate, bound to its lease; the oldest leads
//	data/…         the entries, each in one or more parts
//	journal/…      a change too large for one request, while it is being made
//	committed      present from the moment that the journal counts until it is in data/
package etcd

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mvdp/controller/internal/store"
)

const (
	defaultPort   = "2379"
	defaultPrefix = "mvdp"
)

// Location is where a state is.
type Location struct {
	Endpoints []string
	Prefix    string
	// TLS is nil for plain connections.
	TLS *tls.Config
}

// ParseURL reads etcd://HOST[:PORT][,HOST[:PORT]...][/PREFIX]. With etcds:// the connections use TLS.
func ParseURL(text string) (Location, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	hosts, prefix, _ := strings.Cut(rest, "/")
	if strings.Contains(hosts, "@") {
		return Location{}, errors.New("a store's URL takes no user or password: use a client certificate")
	}
	malformed := fmt.Errorf("expected a store such as etcd://host:2379,other:2379/prefix, not %q", text)
	location := Location{Prefix: strings.Trim(prefix, "/")}
	if location.Prefix == "" {
		location.Prefix = defaultPrefix
	}
	if scheme == "etcds" {
		location.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	} else if scheme != "etcd" {
		return Location{}, malformed
	}
	for endpoint := range strings.SplitSeq(hosts, ",") {
		host, port, err := net.SplitHostPort(endpoint)
		if err != nil {
			host, port = strings.Trim(endpoint, "[]"), defaultPort
		}
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" || strings.ContainsAny(rest, "?# ") {
			return Location{}, malformed
		}
		location.Endpoints = append(location.Endpoints, net.JoinHostPort(host, port))
	}
	return location, nil
}

func (l Location) String() string {
	return "etcd://" + strings.Join(l.Endpoints, ",") + "/" + l.Prefix
}

// Client is a connection to a state. It is a store.Store that only reads; an election gives one that writes.
type Client struct {
	location Location
	members  members
	term     uint64
}

// Connect reaches etcd, and checks its version and the state's format. It creates nothing.
func Connect(ctx context.Context, location Location) (_ *Client, err error) {
	client := &Client{location: location}
	if err = client.members.connect(location); err != nil {
		err = fmt.Errorf("connecting to %s: %w", location, err)
	} else if err = client.checkVersion(ctx); err == nil {
		client.term, err = client.readMeta(ctx)
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	return client, nil
}

func (c *Client) key(name string) string { return "/" + c.location.Prefix + "/" + name }

func (c *Client) readMeta(ctx context.Context) (term uint64, err error) {
	response, err := c.get(ctx, clientv3.OpGet(c.key("format")), clientv3.OpGet(c.key("term")))
	if err != nil {
		return 0, err
	}
	numbers := []uint64{store.FormatVersion, 0}
	for i, answer := range response.Responses {
		for _, entry := range answer.GetResponseRange().Kvs {
			if numbers[i], err = strconv.ParseUint(string(entry.Value), 10, 64); err != nil {
				return 0, c.damaged(fmt.Errorf("%s is not a number", entry.Key))
			}
		}
	}
	return numbers[1], store.CheckFormat(c.location.String(), numbers[0])
}

// get makes some reads as of one moment.
func (c *Client) get(ctx context.Context, reads ...clientv3.Op) (*clientv3.TxnResponse, error) {
	return c.transact(ctx, nil, reads, nil)
}

// transact may carry out a transaction more than once, so its conditions must keep a write from being repeated.
func (c *Client) transact(ctx context.Context, conditions []clientv3.Cmp, then, otherwise []clientv3.Op) (*clientv3.TxnResponse, error) {
	response, err := ask(ctx, &c.members, func(ctx context.Context, member *clientv3.Client) (*clientv3.TxnResponse, error) {
		return member.Txn(ctx).If(conditions...).Then(then...).Else(otherwise...).Commit()
	})
	return response, c.explain(err)
}

func (c *Client) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%s did not answer (%s): check that etcd runs there and has a quorum, and whether it expects TLS and this certificate", c.location, err.Error())
	case strings.Contains(err.Error(), "database space exceeded"):
		return fmt.Errorf("%s is full (%w): compact and defragment it, disarm its alarm, and run it with --auto-compaction-retention", c.location, err)
	default:
		return fmt.Errorf("%s: %w", c.location, err)
	}
}

func (c *Client) damaged(cause error) error {
	return fmt.Errorf("the state in %s is %w (%w); it was left as it is: import a backup under another prefix", c.location, store.ErrDamaged, cause)
}

// Read implements store.Store. A change whose journal is committed is seen
// whole, however far its writer got.
func (c *Client) Read(ctx context.Context, prefixes ...string) (map[string][]byte, error) {
	operations := []clientv3.Op{c.getJournal()}
	for _, prefix := range prefixes {
		operations = append(operations, clientv3.OpGet(c.key("data/")+escape(prefix), clientv3.WithPrefix()))
	}
	response, err := c.get(ctx, operations...)
	if err != nil {
		return nil, err
	}
	entries := map[string][]byte{}
	for _, answer := range response.Responses[1:] {
		for _, part := range answer.GetResponseRange().Kvs {
			if err := addPart(entries, string(part.Key[len(c.key("data/")):]), part.Value); err != nil {
				return nil, c.damaged(err)
			}
		}
	}
	journal, err := c.parseJournal((*clientv3.TxnResponse)(response.Responses[0].GetResponseTxn()))
	if err != nil {
		return nil, err
	}
	for key, value := range journal {
		if value == nil {
			delete(entries, key)
		} else if store.HasAnyPrefix(key, prefixes) {
			entries[key] = value
		}
	}
	return entries, nil
}

// Write implements store.Store, by refusing.
func (c *Client) Write(context.Context, store.Changes) error { return store.ErrReadOnly }

// Term implements store.Store. It is that of the latest leader when the client connected.
func (c *Client) Term() uint64 { return c.term }

// Close implements store.Store.
func (c *Client) Close() error { return c.members.close() }
