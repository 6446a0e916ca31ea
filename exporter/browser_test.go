package exporter

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// tab is a page in Chromium.
type tab struct {
	*testing.T
	ctx context.Context
}

func startBrowser(t *testing.T) context.Context {
	t.Helper()
	testenv.NeedTools(t, "chromium")
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

// follow clicks on something that loads a page, and checks that page's status.
func (b tab) follow(selector string, status int64) {
	b.Helper()
	response, err := chromedp.RunResponse(b.ctx, chromedp.Click(chromedp.CSS(selector)))
	if err != nil || response.Status != status {
		b.Fatalf("%s led to %+v, %v; want status %d", selector, response, err, status)
	}
}

func (b tab) eval(expression string) string {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		b.Fatalf("%s: %v", expression, err)
	}
	return value
}

func (b tab) expect(expression, want string) {
	b.Helper()
	if got := b.eval(expression); got != want {
		b.Errorf("%s is %q, want %q", expression, got, want)
	}
}

// await waits until the visible text of the first match holds want.
func (b tab) await(selector, want string) {
	b.Helper()
	testenv.Eventually(b, 30*time.Second, func() error {
		if got := b.eval(fmt.Sprintf("document.querySelector(%q)?.innerText", selector+":not([hidden])")); !strings.Contains(got, want) {
			return fmt.Errorf("%s reads %q, want %q", selector, got, want)
		}
		return nil
	})
}

func (b tab) allowScripts(allowed bool) {
	b.Helper()
	if _, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: !allowed}); err != nil {
		b.Fatal(err)
	}
}

// comeBack does what a return to the tab does, which saves waiting for the next refresh.
func (b tab) comeBack() { b.eval(`document.dispatchEvent(new Event("visibilitychange"))`) }

// checkLayout checks that the style passed the policy, that nothing is wider
// than the screen, and that no two labels of a chart overlap.
func (b tab) checkLayout(width int64) {
	b.Helper()
	b.do(chromedp.EmulateViewport(width, 800))
	b.expect(`getComputedStyle(document.querySelector("header")).display`, "flex")
	b.expect(`document.documentElement.scrollWidth <= document.documentElement.clientWidth`, "true")
	b.expect(`[...document.querySelectorAll("figure")].filter(figure => {
		const card = figure.getBoundingClientRect();
		const boxes = [...figure.querySelectorAll("text")].map(label => label.getBoundingClientRect()).filter(box => box.width);
		return boxes.some((a, i) => a.left < card.left || a.right > card.right ||
			boxes.slice(0, i).some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom));
	}).map(figure => figure.id)`, "")
}

func TestInBrowser(t *testing.T) {
	t.Parallel()
	ctx := startBrowser(t)
	hostile := sample.Blamed(hostileName)
	hostile.Culprits[0].Source, hostile.Senders[1].Source = hostileName, hostileName
	hostile.Verdict, hostile.Notes[0].Text, hostile.Link.RateOrigin = hostileName, hostileName, hostileName
	hostile.Sources[1] = report.Source{Name: hostileName, Error: hostileName}
	fine := sample.Losing(strings.Repeat("long", 40), 0, 3)
	backend := newFake(fine, sample.Blank("new", report.WarmingUp), hostile)

	// As behind a proxy, nothing answers outside the prefix.
	server := httptest.NewServer(http.StripPrefix("/routers/r1", backend.handler()))
	defer server.Close()
	front := server.URL + "/routers/r1/"

	t.Run("names stay text", func(t *testing.T) {
		b := tab{t, ctx}
		b.do(chromedp.Navigate(front))
		b.expect(`document.querySelector(".row h2").textContent`, hostileName)
		b.expect(`[document.images.length, document.scripts.length]`, "0,1")
		b.checkLayout(360)
		b.follow(".row", http.StatusOK)
		b.expect(`document.querySelector("h1").textContent`, hostileName)
		b.expect(`document.title`, hostileName+" · losscast")
		b.expect(`[document.images.length, document.scripts.length]`, "0,1")
		b.expect(fmt.Sprintf(`[...document.links].filter(a => !a.href.startsWith(%q))`, front), "")
	})

	t.Run("charts fit a phone and a desktop", func(t *testing.T) {
		b := tab{t, ctx}
		b.do(chromedp.Navigate(front+"queue?name="+url.QueryEscape(hostileName)), chromedp.Click(chromedp.CSS("summary")))
		b.expect(`[...document.querySelectorAll("figure")].filter(f => f.querySelector("path")?.getBoundingClientRect().width > 100).map(f => f.id)`,
			"coarse,fine,loss,frontier,depth,delay,arrivals,variance,autocorrelation,timeline")
		b.checkLayout(360)
		b.checkLayout(1280)
	})

	t.Run("classes, AQM and intervals fit too", func(t *testing.T) {
		tree := sample.Tree("tree")
		tree.Classes[0].Name = hostileName
		routers := httptest.NewServer(newFake(tree, sample.Cake("cake"), sample.Counters("port")).handler())
		defer routers.Close()
		b := tab{t, ctx}
		for _, path := range []string{"/", "/queue?name=cake", "/queue?name=port", "/queue?name=tree"} {
			b.do(chromedp.Navigate(routers.URL + path))
			b.eval(`document.querySelector("details")?.setAttribute("open", "")`)
			for _, width := range []int64{360, 800, 1280} {
				b.checkLayout(width)
				b.expect(`[...document.querySelectorAll(".tiles .card")].filter(tile => tile.scrollWidth > tile.clientWidth).length`, "0")
			}
		}
		b.expect(`document.querySelector("#classes code").textContent`, hostileName)
	})

	fleet := newFake(sample.Fleet(2000)...)
	large := httptest.NewServer(http.StripPrefix("/r", fleet.handler()))
	defer large.Close()

	t.Run("a search and an order outlast a refresh", func(t *testing.T) {
		b := tab{t, ctx}
		b.do(chromedp.Navigate(large.URL + "/r/"))
		b.checkLayout(360)
		b.do(chromedp.SendKeys(chromedp.CSS("#sort"), "N"), chromedp.SendKeys(chromedp.CSS("#q"), "switch3/"))
		b.await(".filters", "All 48")
		b.await(".row h2", "switch3/ge-0/0/0")

		fleet.publish(append(fleet.Reports(), sample.Losing("switch3/ae0", 0, 9))...)
		b.comeBack()
		b.await(".row h2", "switch3/ae0")
		b.expect(`[location.search, q.value, document.activeElement.id]`, "?q=switch3%2F&sort=name,switch3/,q")

		b.follow(".filters .good", http.StatusOK)
		b.expect(`[location.pathname + location.search, q.value, sort.value]`, "/r/?q=switch3%2F&sort=name&state=ok,switch3/,name")
	})

	t.Run("the list needs no script", func(t *testing.T) {
		b := tab{t, ctx}
		b.allowScripts(false)
		defer b.allowScripts(true)
		b.do(chromedp.Navigate(large.URL+"/r/?state=ok"), chromedp.SendKeys(chromedp.CSS("#sort"), "N"), chromedp.SendKeys(chromedp.CSS("#q"), "switch2"))
		b.follow("#selection button", http.StatusOK)
		b.await(".row h2", "switch2/ge-0/0/0")
		b.follow("[rel=next]", http.StatusOK)
		b.await(".pages", "51 to 100")
		b.expect(`location.search`, "?page=2&q=switch2&sort=name&state=ok")
		b.expect(`document.querySelector("meta[http-equiv=refresh]").content`, "30")
		b.checkLayout(360)
	})

	t.Run("what-if", func(t *testing.T) {
		b := tab{t, ctx}
		b.do(chromedp.Navigate(front+"queue?name="+url.QueryEscape(hostileName)),
			chromedp.SendKeys(chromedp.CSS("#rate"), "100"), chromedp.SendKeys(chromedp.CSS("#growth"), "30%"))
		b.follow("button", http.StatusBadRequest)
		b.await("#rate + .mistake", "has no unit")
		b.expect(`[document.querySelectorAll(".mistake").length, rate.value, growth.value]`, "1,100,30%")

		b.do(chromedp.SetValue(chromedp.CSS("#rate"), "100 Mbit"), chromedp.SetValue(chromedp.CSS("#discipline"), "cake"))
		b.follow("button", http.StatusOK)
		b.await("#summary .banner", "What-if")
		b.await(".tiles", "of 100 Mbit/s")
		b.expect(`discipline.value`, "cake")
		explored := backend.explored()
		if diff := cmp.Diff(Scenario{Rate: 12.5e6, Growth: 1.3, Discipline: "cake", Detail: true}, explored[len(explored)-1]); diff != "" {
			t.Error(diff)
		}
		b.follow("#summary .banner a", http.StatusOK)
		b.await(".tiles", "of 20 Mbit/s")
	})

	t.Run("a saved report fetches nothing", func(t *testing.T) {
		saved := *hostile
		saved.Detail = sample.Detail()
		var html strings.Builder
		if err := WriteHTML(&html, &saved); err != nil {
			t.Fatal(err)
		}
		b := tab{t, ctx}
		b.do(chromedp.Navigate("file://" + writeFile(t, "report.html", html.String())))
		b.expect(`document.querySelectorAll(".plot").length`, "10")
		b.expect(`[document.links.length, document.forms.length, document.scripts.length, performance.getEntriesByType("resource").length]`, "0,0,0,0")
		b.checkLayout(360)
	})

	t.Run("refresh", func(t *testing.T) {
		b := tab{t, ctx}
		b.do(chromedp.Navigate(front))
		backend.publish(sample.Full("wan"))
		b.await(".row h2", "wan")

		b.follow(".row", http.StatusOK)
		b.do(chromedp.Click(chromedp.CSS("summary")), chromedp.SendKeys(chromedp.CSS("#buffer"), "25"))
		backend.publish(sample.Losing("wan", 0.07, 0.5))
		b.comeBack()
		b.await(".tiles", "7%")
		b.expect(`[buffer.value, document.activeElement.id, behind.open]`, "25,buffer,true")

		backend.publish()
		b.comeBack()
		b.await("#offline", "the queue is gone")
		backend.publish(sample.Full("wan"))
		b.comeBack()
		b.await(".tiles", "0.4%")
		b.expect(`offline.hidden`, "true")

		server.Close()
		b.comeBack()
		b.await("#offline", "the agent does not answer")
	})
}
