package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"sync"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
	"mvdp/internal/mtls"
)

// office is one term as leader.
type office struct {
	// ctx ends with the term. A change runs under it and not under its request,
	// so that a dropped connection does not leave a move half made.
	ctx      context.Context
	leader   Leader
	receipts *receipts
	requests sync.WaitGroup
}

// Lead makes the server answer from leader, and keep its receipts in state,
// until ctx ends or resign is called. Resign waits for the requests under way, and stores their receipts.
func (s *Server) Lead(ctx context.Context, leader Leader, state store.Store) (resign func(), err error) {
	book, err := loadReceipts(ctx, state)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	held := &office{ctx: ctx, leader: leader, receipts: book}
	stopSaving := make(chan struct{})
	var saving sync.WaitGroup
	saving.Go(func() {
		book.keepSaving(context.WithoutCancel(ctx), stopSaving, func(err error) {
			s.settings.Logger.Warn("the answers to repeated requests could not be stored", "error", err)
		})
	})
	s.setOffice(held)
	return sync.OnceFunc(func() {
		s.setOffice(nil)
		cancel()
		held.requests.Wait()
		close(stopSaving)
		saving.Wait()
	}), nil
}

func (s *Server) setOffice(held *office) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.office = held
}

// enterOffice returns nil on a follower. Otherwise the caller must call requests.Done.
func (s *Server) enterOffice() *office {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.office == nil || s.office.ctx.Err() != nil {
		return nil
	}
	s.office.requests.Add(1)
	return s.office
}

// refer sends a follower's caller to the leader.
func (s *Server) refer(w http.ResponseWriter, r *http.Request) error {
	leader := s.settings.Health(r.Context()).Leader
	if leader == "" {
		w.Header().Set("Retry-After", "1")
		return service.Errorf(codeNotLeader, "no controller leads at the moment")
	}
	w.Header().Set("Location", leader+r.URL.RequestURI())
	return refusal{http.StatusTemporaryRedirect, service.Errorf(codeNotLeader, "this controller follows the leader at %s", leader)}
}

func (o *office) run(ctx context.Context, work call) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(o.ctx, cancel)()
	answer, err := guard(ctx, work, o.leader)
	switch {
	case err == nil:
		return encode(answer)
	case o.ctx.Err() != nil || errors.Is(err, store.ErrNotLeader):
		return nil, service.Errorf(codeDeposed, "the controller stopped leading during the request: %v", err)
	default:
		return nil, err
	}
}

// guard turns a panic into an error, so that whoever waits for the same receipt is released.
func guard(ctx context.Context, work call, leader Leader) (answer any, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the controller has a bug: %v\n%s", cause, debug.Stack())
		}
	}()
	return work(ctx, leader)
}

func (o *office) answer(w http.ResponseWriter, r *http.Request, route *route, peer mtls.Identity, body []byte) ([]byte, error) {
	work, err := route.prepare(r.URL.RawQuery, body)
	key := r.Header.Get(keyHeader)
	switch {
	case err != nil:
		return nil, err
	case !route.changes:
		return o.run(r.Context(), work)
	case key == "":
		return o.run(o.ctx, work)
	}
	fingerprint := digest(route.path, r.URL.Query().Encode(), string(body))
	answer, replayed, err := o.receipts.once(digest(peer.String(), key), fingerprint, func() ([]byte, error) { return o.run(o.ctx, work) })
	if replayed {
		w.Header().Set(replayedHeader, "true")
	}
	return answer, err
}
