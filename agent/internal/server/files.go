package server

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/filestore"
	"mvdp/internal/bundle"
)

// Neither route gives a file's contents back, and no message quotes them.

func (s *Server) postMissingFiles(r *http.Request, _ *query) (any, error) {
	digests, err := readJSON[[]string](r, "a list of digests")
	return s.Files.Missing(digests, time.Now()), err
}

func (s *Server) putFiles(r *http.Request, _ *query) (any, error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	var files bundle.Bundle
	if json.Unmarshal(body, &files) != nil {
		return nil, invalidf("the request must map the files' names to their contents in base64")
	}
	if err := bundle.Check(files); err != nil {
		return nil, invalidf("%v", err)
	}
	digest, err := s.Files.Put(files, time.Now())
	if err != nil {
		return nil, &api.Error{Code: api.CodeStorage, Message: err.Error()}
	}
	return digest, nil
}

func (s *Server) sweepFiles(ctx context.Context) {
	// The status also lists the VNFs that are leaving, and those that were adopted without a desired state.
	inUse := func() (digests []string) {
		for _, vnf := range s.Supervisor.Status().VNFs {
			digests = append(digests, bundle.Digests(vnf.Args)...)
		}
		return digests
	}
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-time.After(filestore.KeepUnused / 4):
			if err := s.Files.Sweep(inUse, now); err != nil {
				s.Log.Warn("could not remove the files of a function that has left", "error", err)
			}
		}
	}
}
