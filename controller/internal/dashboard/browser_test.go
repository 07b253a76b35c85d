package dashboard_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "save what the browser shows in this `folder`")

func startBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium", "chromium")),
		chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stopProcess := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopProcess)
	browser, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(closeBrowser)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

type tab struct {
	t   *testing.T
	ctx context.Context
}

// open fails the test on an exception, a breach of the page's policy, or a request to anywhere else.
func open(browser context.Context, t *testing.T, link string) tab {
	ctx, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)
	base, _, _ := strings.Cut(link, "#")
	err := chromedp.Listen(ctx, func(event any) {
		switch event := event.(type) {
		case *runtime.EventExceptionThrown:
			t.Error(event.ExceptionDetails)
		case *log.EventEntryAdded:
			if event.Entry.Source == log.EntrySourceSecurity {
				t.Error(event.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(event.Request.URL, base) {
				t.Errorf("the page asked for %s", event.Request.URL)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	opened := tab{t, ctx}
	opened.do(chromedp.EmulateViewport(1400, 900), chromedp.Navigate(link))
	return opened
}

func (b tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

func (b tab) await(expression string, want any) {
	b.t.Helper()
	testenv.Eventually(b.t, func() error {
		if got, err := chromedp.Run(b.ctx, chromedp.Evaluate[any](expression)); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			return fmt.Errorf("%s is %v (%w), want %v", expression, got, err, want)
		}
		return nil
	})
}

func (b tab) counts(selector string, want int) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelectorAll(%q).length", selector), want)
}

func (b tab) shows(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%[1]q).checkVisibility() && document.querySelector(%[1]q).innerText.includes(%q)", selector, text), true)
}

func (b tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("document.querySelector(%q).click()", selector)))
}

func (b tab) shoot(name string) {
	if *screenshots == "" {
		return
	}
	image := must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))
	if err := os.WriteFile(filepath.Join(*screenshots, name+".png"), image, 0o644); err != nil {
		b.t.Error(err)
	}
}

func TestInChromium(t *testing.T) {
	browser := startBrowser(t)

	t.Run("cores, chains and charts", func(t *testing.T) {
		deployment := newFleet(numbered("s", 5), numbered("f", 14))
		link := <-serve(t, deployment)
		page := open(browser, t, link)
		page.counts(".core", 100)
		page.counts(".core.busy", 56)
		page.counts(".chain circle", 56)
		page.counts(".chart .line:not(.second)", 4)
		page.shows("#charts", "3.0% over bound 560")
		page.shows("#charts", "84 kpps")
		page.shows("#flows", "18 Mbps in, 17 Mbps out")
		page.shows("#flows", "50 lost as nf-full on s2")
		page.shows(".flow", "in at s1, out at s3")
		page.shows("#events", "s1 was drained")
		page.await("location.hash", "")
		page.shoot("small")

		page.click(`.flow[data-flow="f2"]`)
		page.counts(".server", 4)
		page.counts(".busy.followed", 4)
		page.shoot("one-flow")

		deployment.failed.Store(new(errors.New("the controller is away")))
		page.do(chromedp.Reload())
		page.shows("#notice", "the controller is away")
		open(browser, t, link).shows("#notice", "This link has been used")
	})

	t.Run("links, ways and latencies", func(t *testing.T) {
		deployment := newFleet(numbered("s", 10), numbered("f", 6)).wire()
		deployment.status.Servers[2].State = service.ServerCordoned
		page := open(browser, t, <-serve(t, deployment))
		page.shows("#link-count", "the fullest 8 of 12")
		page.shows("#links li", "100% of 10 Gbps")
		page.counts(".meter.full", 2)
		page.shows(".label", "uplink 10.0% full")
		page.shows(".flow", "68 µs of 100 µs via rack1, rack2")
		page.counts(".tally.short", 0)
		page.shows("#binding", "One more Gbps from s1 to rack1")
		page.shows("#binding", "on s1 and 1 like it")
		page.shoot("links")

		page.click(`.flow[data-flow="f2"]`)
		page.await(`[...document.querySelectorAll("#links .subject > bdi")].map((e) => e.textContent).join()`, "rack1,s2,s1,rack2")
	})

	t.Run("nothing deployed", func(t *testing.T) {
		page := open(browser, t, <-serve(t, &fleet{}))
		page.shows("#welcome", "Nothing is deployed")
		page.counts("#notice[hidden]", 1)
		page.shoot("empty")
	})

	t.Run("a broken flow", func(t *testing.T) {
		deployment := newFleet(numbered("s", 5), numbered("f", 3))
		deployment.status.VNFs[5].State, deployment.status.VNFs[5].Reason = api.Backoff, "exit status 2"
		page := open(browser, t, <-serve(t, deployment))
		page.shows(".flow .fault", "monitor at position 1 on s3 is not running (backoff): exit status 2")
		page.shows("#summary", "2 of 3 flows")
		page.shoot("broken")
		page.do(chromedp.SendKeys(chromedp.ID("search"), "no such name"))
		page.shows("#placement", "No server or flow matches")
		page.counts("#notice[hidden]", 1)
	})

	t.Run("names are text", func(t *testing.T) {
		names := []string{`<img src=x onerror=alert(1)>`, `"></svg><script>alert(1)</script>`, "__proto__", "שרת &amp; 流", strings.Repeat("long ", 40)}
		page := open(browser, t, <-serve(t, newFleet(names, names).wire()))
		for _, name := range names {
			page.await(fmt.Sprintf(`[...document.querySelectorAll(".label bdi, .flow > bdi")].filter((e) => e.textContent == %q).length`, name), 2)
		}
		page.counts("main img, main script", 0)
		page.await("document.documentElement.scrollWidth <= innerWidth", true)
		page.shoot("names")
		page.click(".flow:nth-child(2)")
		page.shows("#selection", names[1])
	})

	t.Run("a thousand servers", func(t *testing.T) {
		deployment := newFleet(numbered("rack-", 1000), numbered("flow-", 4500))
		deployment.status.Servers[776].State = service.ServerUnreachable
		deployment.top.Servers = append(deployment.top.Servers[:776], deployment.top.Servers[777:]...)
		deployment.status.VNFs[2].State = api.Backoff
		page := open(browser, t, <-serve(t, deployment))
		page.counts("#fleet button", 1000)
		page.shows("#summary", "999 of 1,000")
		page.shows(".flow", "broken")
		page.await(`document.querySelectorAll("*").length < 5000`, true)
		page.shoot("large")

		page.click("#fleet .bad")
		page.shows(`.label[aria-pressed="true"]`, "rack-777")
		page.shows("#charts", "no reading")
		page.do(chromedp.SendKeys(chromedp.ID("search"), "FLOW-4321"))
		page.counts(".flow", 1)
		page.counts(".server", 4)
	})
}
