package dashboard_test

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"mvdp/controller/internal/dashboard"
	"mvdp/controller/internal/overview"
	"mvdp/internal/cli"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// serve returns the links as they are announced.
func serve(t *testing.T, deployment *fleet) <-chan string {
	watcher, links := overview.NewWatcher(deployment), make(chan string, 8)
	watcher.Poll(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { watcher.Run(t.Context(), overview.DefaultInterval) })
	serving.Go(func() {
		if err := dashboard.Serve(t.Context(), must(dashboard.Listen("127.0.0.1:0")), watcher, func(link string) { links <- link }); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(serving.Wait)
	return links
}

func TestDataNeedsASessionFromAnUnusedLink(t *testing.T) {
	links := serve(t, newFleet(numbered("s", 5), numbered("f", 2)))
	base, token, _ := strings.Cut(<-links, "#token=")
	ask := func(want int, method, path, bearer, host string) string {
		t.Helper()
		request := must(http.NewRequest(method, base+path, nil))
		request.Header.Set("Authorization", "Bearer "+bearer)
		request.Host = host
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		if response.StatusCode != want || !strings.HasPrefix(response.Header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s %s gave %s with %v, want %d", method, path, response.Status, response.Header, want)
		}
		return string(must(io.ReadAll(response.Body)))
	}
	ask(http.StatusUnauthorized, "GET", "overview", "", "")
	ask(http.StatusUnauthorized, "GET", "overview", token, "")
	ask(http.StatusUnauthorized, "POST", "session", "guess", "")
	session := ask(http.StatusOK, "POST", "session", token, "")
	ask(http.StatusUnauthorized, "POST", "session", token, "")
	ask(http.StatusOK, "GET", "overview", session, "localhost:1")
	ask(http.StatusForbidden, "GET", "overview", session, "rebound.example")
	_, next, _ := strings.Cut(<-links, "#token=")
	ask(http.StatusOK, "POST", "session", next, "")
}

func TestListensOnlyOnLoopback(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "7402"} {
		if _, err := dashboard.Listen(address); cli.Status(err) != cli.ExitBadInput {
			t.Errorf("%s gave %v", address, err)
		}
	}
}
