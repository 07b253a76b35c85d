// Package history keeps the files that were applied, and decides which one a rollback returns to. It does no I/O.
//
// The log is small, and changes in the same commits as the deployment that it describes. The files
// lie apart from it as blobs, named by their contents, so one that is applied again takes no more room.
package history

import (
	"maps"
	"slices"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// The oldest revisions are dropped beyond either of these limits. The second counts compressed bytes.
const (
	KeptRevisions = 100
	KeptBytes     = 32 << 20
)

// Revision is an entry of the log.
type Revision struct {
	service.Revision
	// Previous is the revision that a rollback returns to while this one is deployed, or 0.
	Previous uint64
	// Text is the deployment file, and Files the functions' files beside it, if any. A destroy has neither.
	Text, Files Blob
}

// Blobs returns those that the revision has.
func (r Revision) Blobs() []Blob {
	return slices.DeleteFunc([]Blob{r.Text, r.Files}, func(b Blob) bool { return b.Digest == "" })
}

func (r Revision) sameFile(other Revision) bool {
	return r.Text.Digest == other.Text.Digest && r.Files.Digest == other.Files.Digest
}

// Log runs from oldest to newest. It is replaced, never changed. Where a method finds no revision, it returns one with the Number 0.
type Log []Revision

// Update replaces the log.
type Update struct {
	Log Log
	// Blobs holds the compressed contents to store, by their digests. Nil deletes one.
	Blobs map[string][]byte
}

func (l Log) last(wanted func(Revision) bool) Revision {
	for _, revision := range slices.Backward(l) {
		if wanted(revision) {
			return revision
		}
	}
	return Revision{}
}

// Find returns the revision with a number.
func (l Log) Find(number uint64) Revision {
	return l.last(func(r Revision) bool { return r.Number == number })
}

// Latest returns the newest revision, however it ended.
func (l Log) Latest() Revision { return l.last(func(Revision) bool { return true }) }

func (l Log) lastApplied() Revision {
	return l.last(func(r Revision) bool { return r.Outcome == service.Applied })
}

// Deployed returns the revision whose file is deployed, or is being deployed.
func (l Log) Deployed() Revision {
	found := l.last(func(r Revision) bool { return r.Outcome != service.Failed && r.Outcome != service.PartlyApplied })
	if found.Outcome == service.Destroyed {
		return Revision{}
	}
	return found
}

// RollbackTarget returns the revision that undoes the latest one. A rollback that did not succeed is not undone, but tried again.
func (l Log) RollbackTarget() Revision {
	switch latest := l.Latest(); {
	case latest.Outcome == service.Applied:
		return l.Find(latest.Previous)
	case latest.Restores != 0:
		return l.Find(latest.Restores)
	default:
		return l.lastApplied()
	}
}

// Apply returns the update that adds a file, and the file's number. Done means that it needs no waves, and so End does not follow.
// The update is nil for the file that is deployed already.
func (l Log) Apply(before *state.State, file *File, done bool) (*Update, uint64) {
	u := l.begin(before)
	added, good := file.Revision, u.Log.lastApplied()
	switch {
	case added.sameFile(good) && good.Number == u.Log.Latest().Number && len(l) > 0:
		return nil, good.Number
	case added.sameFile(good):
		added.Previous = good.Previous
	case added.Restores != 0 && added.Restores == good.Previous:
		added.Previous = u.Log.Find(added.Restores).Previous // so a second rollback goes further back, rather than undo the first
	default:
		added.Previous = good.Number
	}
	if added.Outcome = service.Unfinished; done {
		added.Outcome = service.Applied
	}
	u.add(added, file.Packed)
	return u.pruned(l), u.Log.Latest().Number
}

// End returns the update for the end of the main change, whose last progress is given. It is nil if no revision is unfinished.
func (l Log) End(last *state.Progress, takenBack bool) *Update {
	switch {
	case l.Latest().Outcome != service.Unfinished:
		return nil
	case !takenBack:
		return &Update{Log: l.ended(service.Applied)}
	case last.Wave > 0:
		return &Update{Log: l.ended(service.PartlyApplied)}
	default:
		return &Update{Log: l.ended(service.Failed)}
	}
}

func (l Log) ended(outcome service.Outcome) Log {
	l = slices.Clone(l)
	l[len(l)-1].Outcome = outcome
	return l
}

// Destroy returns the update that records a destroy, or nil if nothing was deployed.
func (l Log) Destroy(before *state.State, entry service.Revision) *Update {
	if len(before.Listed()) == 0 {
		return nil
	}
	u := l.begin(before)
	if u.Log.Latest().Outcome == service.Unfinished {
		u.Log = u.Log.ended(service.Failed)
	}
	entry.Outcome = service.Destroyed
	u.add(Revision{Revision: entry}, nil)
	return u.pruned(l)
}

// begin starts an empty log with what was deployed before there was a history, so that a rollback can return to that.
func (l Log) begin(before *state.State) *Update {
	u := &Update{Log: slices.Clone(l), Blobs: map[string][]byte{}}
	if len(l) == 0 {
		if first := Inherited(before); first != nil {
			u.add(first.Revision, first.Packed)
		}
	}
	return u
}

func (u *Update) add(revision Revision, packed map[string][]byte) {
	revision.Number = u.Log.Latest().Number + 1
	u.Log = append(u.Log, revision)
	maps.Copy(u.Blobs, packed)
}

// pruned drops the oldest revisions that are past the limits, and writes only the blobs that the stored log lacks.
// However large they are, it keeps the latest, the last that was applied, and the one that a rollback returns to from there.
func (u *Update) pruned(stored Log) *Update {
	latest, good := u.Log.Latest(), u.Log.lastApplied()
	vital := []uint64{latest.Number, latest.Previous, latest.Restores, good.Number, good.Previous}
	for len(u.Log) > KeptRevisions || u.Log.bytes() > KeptBytes {
		oldest := slices.IndexFunc(u.Log, func(r Revision) bool { return !slices.Contains(vital, r.Number) })
		if oldest < 0 {
			break
		}
		u.Log = slices.Delete(u.Log, oldest, oldest+1)
	}
	kept := u.Log.sizes()
	for digest := range stored.sizes() {
		if _, stays := kept[digest]; stays {
			delete(u.Blobs, digest)
		} else {
			u.Blobs[digest] = nil
		}
	}
	return u
}

// sizes has each blob once, by its digest.
func (l Log) sizes() map[string]int {
	sizes := map[string]int{}
	for _, revision := range l {
		for _, blob := range revision.Blobs() {
			sizes[blob.Digest] = blob.Size
		}
	}
	return sizes
}

func (l Log) bytes() (total int) {
	for _, size := range l.sizes() {
		total += size
	}
	return total
}
