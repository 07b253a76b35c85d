package etcd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/etcdtest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func connect(t *testing.T, url string) *Client {
	client := must(Connect(t.Context(), must(ParseURL(url))))
	t.Cleanup(func() { client.Close() })
	return client
}

func lead(t *testing.T, client *Client, holder string) *Leadership {
	return must(client.Campaign(t.Context(), holder, time.Minute))
}

func TestParseURL(t *testing.T) {
	for text, want := range map[string]string{
		"etcd://a.example":                     "etcd://a.example:2379/mvdp",
		"etcds://a.example:1,[::1],[::2]:2/x/": "etcd://a.example:1,[::1]:2379,[::2]:2/x",
		"http://a.example":                     "",
		"etcd://":                              "",
		"etcd://a.example,":                    "",
		"etcd://a.example:port":                "",
		"etcd://a.example/x?tls=1":             "",
		"etcd://root:secret@a.example":         "",
	} {
		got, err := ParseURL(text)
		if (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%s gave %v, %v", text, got, err)
		}
	}
}

func TestFormerLeaderCannotWrite(t *testing.T) {
	client := connect(t, etcdtest.Start(t).URL("fence"))
	former := lead(t, client, "former")
	waiting, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := client.Campaign(waiting, "early", time.Minute); err == nil {
		t.Fatal("two lead at once")
	}

	// As after a pause: the lease is gone, and its holder has not heard.
	must(client.members.clients[0].Revoke(t.Context(), former.lease.id))
	current := lead(t, client, "current")
	if leader := must(client.Leader(t.Context())); leader != "current" || current.Term() <= former.Term() {
		t.Errorf("%q leads in term %d, after term %d", leader, current.Term(), former.Term())
	}
	if err := former.Write(t.Context(), store.Changes{"a": {1}}); !errors.Is(err, store.ErrNotLeader) {
		t.Errorf("the former leader's write gave %v", err)
	}
	<-former.Context().Done()
	if entries := must(current.Read(t.Context(), "")); len(entries) != 0 {
		t.Errorf("the store holds %v", entries)
	}
}

func TestAWriteThatComesTwiceIsMadeOnce(t *testing.T) {
	l := lead(t, connect(t, etcdtest.Start(t).URL("twice")), "leader")
	write := func(version int64, value byte) error {
		l.version = version
		return l.Write(t.Context(), store.Changes{"a": {value}})
	}
	first := l.version
	if err := errors.Join(write(first, 1), write(first, 1), write(first+1, 2)); err != nil {
		t.Fatalf("a write, its copy and the next: %v", err)
	}
	if err := write(first, 1); err == nil || must(l.Read(t.Context(), ""))["a"][0] != 2 {
		t.Errorf("a late copy of the first write gave %v, and must not undo the second", err)
	}
}

func TestAMemberThatNeverAnswersIsPassedOver(t *testing.T) {
	frozen := must(net.Listen("tcp", "127.0.0.1:0"))
	defer frozen.Close()
	client := connect(t, "etcd://"+frozen.Addr().String()+","+etcdtest.Start(t).Address)
	l := lead(t, client, "leader")
	client.members.preferred.Store(0)
	if err := errors.Join(l.Write(t.Context(), store.Changes{"a": {1}}), l.Close()); err != nil {
		t.Error(err)
	}
}

func TestVersionsBeforeNestedTransactionsAreTooOld(t *testing.T) {
	for version, want := range map[string]bool{"2.3.8": true, "3.2.32": true, "3.3.0": false, "3.10.1": false, "4.0.0": false, "": false} {
		if tooOld(version) != want {
			t.Errorf("%q is too old: %v", version, !want)
		}
	}
}

func TestLargeChangeIsAtomicWhereverItsWriterDies(t *testing.T) {
	server := etcdtest.Start(t)
	before := store.Changes{"gone": {1}, "large": bytes.Repeat([]byte{1}, 3*partBytes)}
	after := store.Changes{"large": make([]byte, 2*partBytes+1), "empty": {}}
	_, _ = rand.NewChaCha8([32]byte{}).Read(after["large"])
	for i := range maxOperations * 5 / 6 {
		before[fmt.Sprint(i)], after[fmt.Sprint(i)] = []byte{1}, []byte{2}
	}
	change := maps.Clone(after)
	change["gone"] = nil

	outcomes := ""
	for sent, last := 0, false; !last; sent++ {
		client := connect(t, server.URL(fmt.Sprint(sent)))
		dying := lead(t, client, "dying")
		requests := must(client.writeRequests(change))
		last = sent == len(requests)
		if err := errors.Join(dying.Write(t.Context(), before), dying.send(t.Context(), requests[:sent]), dying.Close()); err != nil {
			t.Fatal(err)
		}
		seen := must(client.Read(t.Context(), ""))
		switch {
		case maps.EqualFunc(seen, before, bytes.Equal):
			outcomes += "-"
		case maps.EqualFunc(seen, after, bytes.Equal):
			outcomes += "+"
		default:
			t.Fatalf("after %d of %d requests a reader sees part of the change", sent, len(requests))
		}

		next := lead(t, client, "next")
		seen["0"] = []byte{3} // a journal left in force would hide this
		if err := next.Write(t.Context(), store.Changes{"0": seen["0"]}); err != nil {
			t.Fatal(err)
		}
		if !maps.EqualFunc(must(next.Read(t.Context(), "")), seen, bytes.Equal) {
			t.Fatalf("after %d of %d requests the next leader differs from a reader", sent, len(requests))
		}
	}
	if outcomes != "--+++++" {
		t.Errorf("by the requests sent, the change was seen as %s", outcomes)
	}
}
