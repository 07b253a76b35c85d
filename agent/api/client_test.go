package api_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"mvdp/agent/api"
)

func TestOnlyAnAgentsRefusalIsAnError(t *testing.T) {
	for _, c := range []struct {
		name          string
		status        int
		body          string
		code, message string
	}{
		{"refusal", http.StatusConflict, `{"code":"stale","message":"too old"}`, api.CodeStale, "too old"},
		{"other server's error", http.StatusBadGateway, "<h1>\x1b[2J", "", `502 Bad Gateway: "<h1>\x1b[2J"`},
		{"other server's page", http.StatusOK, "<h1>", "", "did not answer as an agent does"},
		{"redirect", http.StatusFound, "", "", "302 Found"},
	} {
		t.Run(c.name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Location", "/elsewhere")
				w.WriteHeader(c.status)
				_, _ = io.WriteString(w, c.body)
			}))
			defer server.Close()
			_, err := api.NewClient(server.Listener.Addr().String(), nil).Status(t.Context(), 0)
			refusal := &api.Error{}
			errors.As(err, &refusal)
			if err == nil || refusal.Code != c.code || !strings.Contains(err.Error(), c.message) {
				t.Errorf("got %v with code %q", err, refusal.Code)
			}
		})
	}
}
