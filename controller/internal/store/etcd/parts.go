package etcd

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mvdp/controller/internal/store"
)

// etcd's defaults allow a request 1.5 MiB and 128 operations. A nested transaction counts as one
// operation, and may itself hold as many as the outer one leaves. These leave room for the fence and the framing.
const (
	groupOperations = 100
	maxOperations   = 16 * groupOperations
	maxBytes        = 1 << 20
	partBytes       = 512 << 10
)

// partMark ends an entry's key, before the number of the part. No escaped key
// holds it, so the parts of one entry are a range with nothing else in it.
const partMark = "#"

var (
	escape   = strings.NewReplacer("%", "%25", partMark, "%23").Replace
	unescape = strings.NewReplacer("%25", "%", "%23", partMark).Replace
)

func partNumber(n int) string { return fmt.Sprintf("%06d", n) }

// putParts stores a value under base, and deletes the further parts that a longer one had. A nil value has no parts.
func putParts(base string, value []byte) []clientv3.Op {
	var operations []clientv3.Op
	for more := value != nil; more; more = len(value) > 0 {
		size := min(len(value), partBytes)
		operations = append(operations, clientv3.OpPut(base+partNumber(len(operations)), string(value[:size])))
		value = value[size:]
	}
	return append(operations, clientv3.OpDelete(base+partNumber(len(operations)), clientv3.WithRange(clientv3.GetPrefixRangeEnd(base))))
}

// addPart takes parts in the order of their keys.
func addPart(entries map[string][]byte, name string, part []byte) error {
	escaped, number, found := strings.Cut(name, partMark)
	if !found {
		return fmt.Errorf("the key %.60q was not written by a controller", name)
	}
	key := unescape(escaped)
	if number == partNumber(0) {
		entries[key] = []byte{}
	}
	entries[key] = append(entries[key], part...)
	return nil
}

func (c *Client) dataOperations(changes store.Changes) []clientv3.Op {
	var operations []clientv3.Op
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		operations = append(operations, putParts(c.key("data/")+escape(key)+partMark, changes[key])...)
	}
	return operations
}

// requests groups operations, in order, into as few requests as etcd accepts.
func requests(operations []clientv3.Op) [][]clientv3.Op {
	var groups [][]clientv3.Op
	start, bytes := 0, 0
	for i, operation := range operations {
		size := len(operation.KeyBytes()) + len(operation.RangeBytes()) + len(operation.ValueBytes())
		if i-start == maxOperations || bytes+size > maxBytes {
			groups = append(groups, operations[start:i])
			start, bytes = i, 0
		}
		bytes += size
	}
	return append(groups, operations[start:])
}

// nested returns the operations of one request in a form that etcd accepts. They still take effect together, and in order.
func nested(operations []clientv3.Op) (groups []clientv3.Op) {
	if len(operations) <= groupOperations {
		return slices.Clip(operations)
	}
	for group := range slices.Chunk(operations, groupOperations) {
		groups = append(groups, clientv3.OpTxn(nil, group, nil))
	}
	return groups
}
