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

// leaderTerm is one term as leader.
type leaderTerm struct {
	// ctx ends with the term. A change runs under it and not under its request,
	// so that a dropped connection does not leave a move half made.
	ctx      context.Context
	leader   Leader
	replays  *replayCache
	requests sync.WaitGroup
}

// Lead makes the server answer from leader, and keep its responses in state,
// until ctx ends or resign is called. Resign waits for the requests under way, and stores their responses.
func (s *Server) Lead(ctx context.Context, leader Leader, state store.Store) (resign func(), err error) {
	cache, err := loadReplayCache(ctx, state)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	term := &leaderTerm{ctx: ctx, leader: leader, replays: cache}
	stopSaving := make(chan struct{})
	var saving sync.WaitGroup
	saving.Go(func() {
		cache.keepSaving(context.WithoutCancel(ctx), stopSaving, func(err error) {
			s.settings.Logger.Warn("the answers to repeated requests could not be stored", "error", err)
		})
	})
	s.setTerm(term)
	return sync.OnceFunc(func() {
		s.setTerm(nil)
		cancel()
		term.requests.Wait()
		close(stopSaving)
		saving.Wait()
	}), nil
}

func (s *Server) setTerm(term *leaderTerm) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.term = term
}

// enterTerm returns nil on a follower. Otherwise the caller must call requests.Done.
func (s *Server) enterTerm() *leaderTerm {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.term == nil || s.term.ctx.Err() != nil {
		return nil
	}
	s.term.requests.Add(1)
	return s.term
}

// redirect sends a follower's caller to the leader.
func (s *Server) redirect(w http.ResponseWriter, r *http.Request) error {
	health := s.settings.Health(r.Context())
	leader := health.Leader
	if leader == "" {
		w.Header().Set("Retry-After", "1")
		if health.Problem != "" {
			return service.Errorf(codeNotLeader, "no controller leads at the moment: %s", health.Problem)
		}
		return service.Errorf(codeNotLeader, "no controller leads at the moment")
	}
	w.Header().Set("Location", leader+r.URL.RequestURI())
	return statusError{http.StatusTemporaryRedirect, service.Errorf(codeNotLeader, "this controller follows the leader at %s", leader)}
}

func (t *leaderTerm) run(ctx context.Context, work call) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(t.ctx, cancel)()
	answer, err := recovering(ctx, work, t.leader)
	switch {
	case err == nil:
		return encode(answer)
	case t.ctx.Err() != nil || errors.Is(err, store.ErrNotLeader):
		return nil, service.Errorf(codeDeposed, "the controller stopped leading during the request: %v", err)
	default:
		return nil, err
	}
}

// recovering turns a panic into an error, so that whoever waits for the same response is released.
func recovering(ctx context.Context, work call, leader Leader) (answer any, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the controller has a bug: %v\n%s", cause, debug.Stack())
		}
	}()
	return work(ctx, leader)
}

func (t *leaderTerm) answer(w http.ResponseWriter, r *http.Request, route *route, peer mtls.Identity, body []byte) ([]byte, error) {
	sent := payload{r.Header, body}
	work, err := route.prepare(r.URL.RawQuery, sent)
	work = work.madeBy(peer, r)
	key := r.Header.Get(keyHeader)
	switch {
	case err != nil:
		return nil, err
	case route.access != changes:
		return t.run(r.Context(), work)
	case key == "":
		return t.run(t.ctx, work)
	}
	fingerprint := digest(route.path, r.URL.Query().Encode(), string(sent.content()))
	answer, replayed, err := t.replays.once(digest(peer.String(), key), fingerprint, func() ([]byte, error) { return t.run(t.ctx, work) })
	if replayed {
		w.Header().Set(replayedHeader, "true")
	}
	return answer, err
}
