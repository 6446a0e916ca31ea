package exporter

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/losscast/losscast/exporter/internal/sample"
)

const whatIf = "/api/v1/queue?name=wan&rate=1G"

// costing returns a handler whose costly calls take the given time, on the
// false clock of synctest.
func costing(cost time.Duration) http.Handler {
	backend := newFake(sample.Full("wan"))
	backend.work = func(context.Context) error {
		time.Sleep(cost)
		return nil
	}
	return backend.handler()
}

func TestPersonClickingAboutIsNeverRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := costing(time.Second)
		var tab sync.WaitGroup
		defer tab.Wait()
		tab.Go(func() { // a second tab, refreshing itself
			for range 60 {
				if code := get(h, "/queue?name=wan").Code; code != http.StatusOK {
					t.Errorf("refresh: status %d", code)
				}
				time.Sleep(10 * time.Second)
			}
		})
		for range 15 { // a flurry
			body(t, h, "/queue?name=wan&rate=1G")
			time.Sleep(time.Second)
		}
		for range 80 { // and then time to read
			body(t, h, "/queue?name=wan&rate=1G")
			time.Sleep(6 * time.Second)
		}
	})
}

func TestLoopGetsItsShareAndNoMore(t *testing.T) {
	for _, target := range []string{whatIf, "/queue?name=wan", "/api/v1/window?name=wan"} {
		synctest.Test(t, func(t *testing.T) {
			const span = 10 * time.Minute
			h, served := costing(time.Second), 0
			for start := time.Now(); time.Since(start) < span; {
				asked := time.Now()
				w := get(h, target)
				if w.Code == http.StatusOK {
					served++
					continue
				}
				wait, err := strconv.Atoi(w.Header().Get("Retry-After"))
				if w.Code != http.StatusTooManyRequests || err != nil || time.Since(asked) > 0 {
					t.Fatalf("%s: status %d after %v, Retry-After: %v", target, w.Code, time.Since(asked), err)
				}
				time.Sleep(time.Duration(wait) * time.Second)
				body(t, h, target) // Retry-After is a promise
				served++
			}
			share := int(workShare*span.Seconds() + workCredit.Seconds())
			if served < share-3 || served > share+3 {
				t.Errorf("%s: served %d seconds of work, want about %d", target, served, share)
			}
		})
	}
}

func TestCrowdIsRefusedWhileTheRestAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := costing(time.Minute)
		statuses := make(chan int, 20)
		for range cap(statuses) {
			go func() { statuses <- get(h, whatIf).Code }()
		}
		synctest.Wait()
		if got, want := len(statuses), cap(statuses)-1-maxWaiting; got != want {
			t.Errorf("%d were answered at once, want %d", got, want)
		}

		start := time.Now()
		for _, target := range []string{"/metrics", "/-/healthy", "/", "/api/v1/queues", "/api/v1/queue?name=wan"} {
			body(t, h, target)
		}
		w := get(h, "/queue?name=wan")
		if w.Code != http.StatusServiceUnavailable || w.Header().Get("Retry-After") == "" || !strings.Contains(w.Body.String(), "Loses 0.4%") {
			t.Errorf("the page should give the latest figures with 503 and Retry-After: %d %v", w.Code, w.Header())
		}
		if waited := time.Since(start); waited > 0 {
			t.Errorf("they waited %v", waited)
		}

		for range cap(statuses) - 1 {
			if status := <-statuses; status != http.StatusServiceUnavailable || time.Since(start) > maxWait {
				t.Errorf("status %d after %v", status, time.Since(start))
			}
		}
		if status := <-statuses; status != http.StatusOK {
			t.Errorf("the first got %d", status)
		}
	})
}

func TestRequestRateSparesTheScrape(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newFake().handler()
		for range requestBurst {
			body(t, h, "/api/v1/queues")
		}
		for _, target := range []string{"/api/v1/queues", "/"} {
			if w := get(h, target); w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") != "1" {
				t.Errorf("%s: %d %v", target, w.Code, w.Header())
			}
		}
		for _, target := range []string{"/metrics", "/-/healthy", "/-/ready"} {
			body(t, h, target)
		}
		time.Sleep(time.Second)
		body(t, h, "/api/v1/queues")
	})
}

func TestPanicFreesTheGate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(1)
		func() {
			defer func() { _ = recover() }()
			_ = g.do(t.Context(), func() error { panic("in the model") })
		}()
		if err := g.do(t.Context(), func() error { return nil }); err != nil {
			t.Error(err)
		}
	})
}
