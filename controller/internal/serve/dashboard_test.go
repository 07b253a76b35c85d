package serve_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/controller/command"
	"mvdp/controller/internal/overview"
)

// look runs `controller dashboard`, and fetches a page as a browser would.
func look(t *testing.T, l *lab) (page overview.Overview) {
	ctx, interrupt := context.WithCancel(t.Context())
	links, out := io.Pipe()
	ended := make(chan int)
	go func() {
		status := command.Run(ctx, []string{"dashboard", "--state", l.dir}, nil, out, t.Output())
		out.Close()
		ended <- status
	}()
	defer func() {
		if interrupt(); <-ended != 0 {
			t.Error("the dashboard failed")
		}
	}()
	link, err := bufio.NewReader(links).ReadString('\n')
	if links.Close(); err != nil {
		t.Fatal(err)
	}
	base, bearer, _ := strings.Cut(strings.TrimSpace(link), "#token=")
	for _, step := range [][2]string{{http.MethodPost, "session"}, {http.MethodGet, "overview"}} {
		request := must(http.NewRequest(step[0], base+step[1], nil))
		request.Header.Set("Authorization", "Bearer "+bearer)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		bearer = string(must(io.ReadAll(response.Body)))
		response.Body.Close()
	}
	if err := json.Unmarshal([]byte(bearer), &page); err != nil {
		t.Fatalf("%v: %s", err, bearer)
	}
	return page
}

func TestDashboardWorksWithAndWithoutServe(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{SampleInterval: 50 * time.Millisecond})
	l.succeed(l.file(4, 3, "forward"), "apply", "-f", "-")
	c := l.serve(nil, "--watch", "1h")
	served := must(l.client(c).Overview(t.Context(), overview.Request{}))
	if page := look(t, l); !page.Time.Equal(served.Time) {
		t.Errorf("the page is of %v, and what serve has of %v", page.Time, served.Time)
	}
	c.signal(syscall.SIGKILL)
	_ = c.Wait()
	if page := look(t, l); page.VNFs["running"] != 3 || len(page.Servers[0].Cores) != 12 || len(page.Events) == 0 {
		t.Errorf("without serve: %+v", page)
	}
}
