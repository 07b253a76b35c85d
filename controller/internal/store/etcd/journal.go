package etcd

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/gob"
	"fmt"
	"io"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mvdp/controller/internal/store"
)

// A change that is too large for one request is made in three steps: it is
// written to the journal, the last operation of which sets "committed"; it is
// copied to data/; and the mark and the journal are deleted. Readers lay a
// committed journal over data/ and ignore any other, and a new leader finishes
// the copy, so that the change is atomic wherever its writer dies.

// journal is the stored form of a change. gob does not tell a nil value from an empty one.
type journal struct {
	Put    map[string][]byte
	Delete []string
}

func (c *Client) journalOperations(changes store.Changes) ([]clientv3.Op, error) {
	entry := journal{Put: map[string][]byte{}}
	for key, value := range changes {
		if value == nil {
			entry.Delete = append(entry.Delete, key)
		} else {
			entry.Put[key] = value
		}
	}
	var packed bytes.Buffer
	packer, err := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	if err != nil {
		return nil, err
	}
	if err := gob.NewEncoder(packer).Encode(entry); err != nil {
		return nil, err
	}
	if err := packer.Close(); err != nil {
		return nil, err
	}
	return append(putParts(c.key("journal/"), packed.Bytes()), clientv3.OpPut(c.key("committed"), "")), nil
}

// getJournal gets the journal's parts only if it is committed.
func (c *Client) getJournal() clientv3.Op {
	return clientv3.OpTxn(
		[]clientv3.Cmp{clientv3.Compare(clientv3.Version(c.key("committed")), ">", 0)},
		[]clientv3.Op{clientv3.OpGet(c.key("journal/"), clientv3.WithPrefix())}, nil)
}

// parseJournal reads the answer to getJournal. Without a committed journal there are no changes.
func (c *Client) parseJournal(response *clientv3.TxnResponse) (store.Changes, error) {
	if len(response.Responses) == 0 {
		return nil, nil
	}
	var parts []io.Reader
	for _, part := range response.Responses[0].GetResponseRange().Kvs {
		parts = append(parts, bytes.NewReader(part.Value))
	}
	var entry journal
	unpacker, err := gzip.NewReader(io.MultiReader(parts...))
	if err == nil {
		err = gob.NewDecoder(unpacker).Decode(&entry)
	}
	if err != nil {
		return nil, c.damaged(fmt.Errorf("its journal: %w", err))
	}
	changes := store.Changes{}
	for key, value := range entry.Put {
		changes[key] = append([]byte{}, value...)
	}
	for _, key := range entry.Delete {
		changes[key] = nil
	}
	return changes, nil
}

// writeRequests returns the requests that make a change, in order.
func (c *Client) writeRequests(changes store.Changes) ([][]clientv3.Op, error) {
	copying := requests(c.dataOperations(changes))
	if len(copying) == 1 {
		return copying, nil
	}
	journaling, err := c.journalOperations(changes)
	if err != nil {
		return nil, err
	}
	return append(append(requests(journaling), copying...), c.dropJournal()), nil
}

func (c *Client) dropJournal() []clientv3.Op {
	return []clientv3.Op{clientv3.OpDelete(c.key("committed")), clientv3.OpDelete(c.key("journal/"), clientv3.WithPrefix())}
}

// recoveryRequests returns the requests that finish or discard what a former leader left half done.
func (c *Client) recoveryRequests(ctx context.Context) ([][]clientv3.Op, error) {
	response, err := c.get(ctx, c.getJournal())
	if err != nil {
		return nil, err
	}
	changes, err := c.parseJournal((*clientv3.TxnResponse)(response.Responses[0].GetResponseTxn()))
	if err != nil {
		return nil, err
	}
	return append(requests(c.dataOperations(changes)), c.dropJournal()), nil
}
