package records

import (
	"encoding/json"
	"strings"

	"mvdp/controller/internal/store"
)

// object is a record as plain JSON. Migrations edit these, since the stored types describe only the latest format.
type object = map[string]any

// migrations[n] edits the records under a prefix from format n+1 to format n+2.
var migrations = [...]struct {
	prefix string
	edit   func(record object)
}{
	{flowPrefix, numberVNFs},
}

// format is the version of the records that this controller writes.
const format = len(migrations) + 1

// numberVNFs gives each VNF the identity by which its agent knows it: in format 1, its position in its chain.
func numberVNFs(flow object) {
	number := func(chain any) {
		for position, vnf := range member[[]any](chain, "vnfs") {
			if vnf, is := vnf.(object); is {
				vnf["id"] = position
			}
		}
	}
	number(flow["live"])
	for _, pending := range member[[]any](flow, "pending") {
		number(member[any](pending, "chain"))
	}
}

// member returns the zero value for anything malformed, which decoding then reports.
func member[T any](parent any, name string) T {
	fields, _ := parent.(object)
	value, _ := fields[name].(T)
	return value
}

// migrate brings the entries of an older format up to date, and returns those that it has rewritten.
func migrate(entries map[string][]byte, from int) (store.Changes, error) {
	rewritten := store.Changes{}
	for _, migration := range migrations[from-1:] {
		for key, value := range entries {
			if !strings.HasPrefix(key, migration.prefix) {
				continue
			}
			var record object
			err := unmarshal(value, &record)
			if err == nil {
				migration.edit(record)
				entries[key], err = json.Marshal(record)
			}
			if err != nil {
				return nil, damaged(key, err)
			}
			rewritten[key] = entries[key]
		}
	}
	return rewritten, nil
}
