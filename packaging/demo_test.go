//go:build dist

package packaging_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/internal/window"
)

var demoQueues = []string{"demo-backbone", "demo-office", "demo-drifting", "demo-cake", "demo-classes"}

// A demo is a running `losscast demo`, alone in its namespace.
type demo struct {
	*testnet.Process
	client *http.Client
}

func startDemo(t *testing.T, arch string) demo {
	ns := testnet.NewNamespace(t)
	return demo{ns.Start(program(arch, "demo", "--window=3s")...), ns.HTTPClient()}
}

// hasPredicted asks the log too, since a report goes stale while an emulated CPU works on the next.
// The log alone will not do: it is silent about a queue that has a prediction from the start.
func (d demo) hasPredicted(queue string) bool {
	return strings.Contains(d.Output(), "msg=predicting queue="+queue) ||
		exports(d.client, fmt.Sprintf(`losscast_prediction_valid{queue=%q} 1`, queue)) == nil
}

func (d demo) window(queue string) (snapshot window.Snapshot, err error) {
	response, err := d.client.Get("http://127.0.0.1:10094/api/v1/window?name=" + queue)
	if err != nil {
		return snapshot, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return snapshot, fmt.Errorf("the window of %s: %s", queue, response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&snapshot)
	return snapshot, err
}

// A recording holds a demo's windows since it began. Every demo makes the same
// traffic, but an emulated one may fall far behind the clock.
type recording struct {
	mu      sync.Mutex
	windows map[string][]window.Snapshot
}

func record(t *testing.T, d demo) *recording {
	r := &recording{windows: map[string][]window.Snapshot{}}
	var recorder sync.WaitGroup
	t.Cleanup(recorder.Wait)
	recorder.Go(func() {
		for i := 0; t.Context().Err() == nil; i++ {
			queue := demoQueues[i%len(demoQueues)]
			if snapshot, err := d.window(queue); err == nil {
				r.mu.Lock()
				r.windows[queue] = append(r.windows[queue], snapshot)
				r.mu.Unlock()
			}
			time.Sleep(400 * time.Millisecond) // the API's limit on windows
		}
	})
	return r
}

// has reports whether a recorded window has the same link, and shares a stretch of the same traffic.
func (r *recording) has(queue string, got window.Snapshot) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.windows[queue], func(want window.Snapshot) bool {
		return got.Link.Rate == want.Link.Rate && got.Link.Buffer == want.Link.Buffer &&
			(overlap(got.Arrivals.Bytes, want.Arrivals.Bytes) || overlap(want.Arrivals.Bytes, got.Arrivals.Bytes))
	})
}

// overlap reports whether the end of one window is the start of the next, for 500 slots or more.
func overlap(earlier, later []float32) bool {
	for shared := min(len(earlier), len(later)); shared >= 500; shared-- {
		if slices.Equal(earlier[len(earlier)-shared:], later[:shared]) {
			return true
		}
	}
	return false
}

func TestDistDemoRunsAsOnAMD64(t *testing.T) {
	needEmulators(t)
	native := record(t, startDemo(t, "amd64"))
	for arch := range emulators {
		t.Run(arch, func(t *testing.T) {
			emulated := startDemo(t, arch)
			for _, queue := range demoQueues {
				testenv.Eventually(t, 3*time.Minute, func() error {
					if !emulated.hasPredicted(queue) {
						return fmt.Errorf("%s has had no prediction", queue)
					}
					got, err := emulated.window(queue)
					if err == nil && !native.has(queue, got) {
						err = fmt.Errorf("the link or the traffic of %s differs from amd64's", queue)
					}
					return err
				})
			}
			if strings.Contains(emulated.Output(), "panic") {
				t.Error("an evaluation panicked")
			}
		})
	}
}
