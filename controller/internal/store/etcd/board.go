package etcd

import (
	"context"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// The board is a few small values beside the state, which any controller may write whether or not it leads.
// It is for what proves itself by a signature, and so needs no order. Backups leave it out.

// Post puts a value on the board.
func (c *Client) Post(ctx context.Context, name string, value []byte) error {
	_, err := c.transact(ctx, nil, []clientv3.Op{clientv3.OpPut(c.key("board/")+name, string(value))}, nil)
	return err
}

// Board returns every value on it, by name.
func (c *Client) Board(ctx context.Context) (map[string][]byte, error) {
	response, err := c.get(ctx, clientv3.OpGet(c.key("board/"), clientv3.WithPrefix()))
	if err != nil {
		return nil, err
	}
	values := map[string][]byte{}
	for _, entry := range response.Responses[0].GetResponseRange().Kvs {
		values[strings.TrimPrefix(string(entry.Key), c.key("board/"))] = entry.Value
	}
	return values, nil
}
