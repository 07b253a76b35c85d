package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"mvdp/agent/api"
	"mvdp/internal/mtls"
)

func (s *Server) putCredentials(r *http.Request, _ *query) (any, error) {
	if s.Revoked == nil {
		return nil, &api.Error{Code: api.CodeUnsupported, Message: "this agent has no certificate"}
	}
	given, err := readJSON[api.Credentials](r, "credentials")
	if err != nil {
		return nil, err
	}
	var revoked []mtls.Revocation
	if given.Revoked != "" && json.Unmarshal([]byte(given.Revoked), &revoked) != nil {
		return nil, invalidf("revoked must be the text of a %s", mtls.RevocationsFile)
	}
	// Neither part waits for the other, so that a folder that cannot be written holds up no revocation.
	switch err = errors.Join(s.Revoked.Add(revoked...), s.renew(given.Certificate)); {
	case errors.Is(err, mtls.ErrNotSigned) || errors.Is(err, mtls.ErrNotARenewal):
		return nil, invalidf("%v", err)
	case err != nil:
		return nil, &api.Error{Code: api.CodeStorage, Message: err.Error()}
	}
	return struct{}{}, nil
}

func (s *Server) renew(certificate string) error {
	if certificate == "" {
		return nil
	}
	changed, err := s.Credentials.Install([]byte(certificate))
	if err != nil {
		return fmt.Errorf("the renewed certificate was not taken: %w", err)
	}
	if changed {
		s.Log.Info("the certificate was renewed", "file", s.Credentials.Cert)
	}
	return nil
}
