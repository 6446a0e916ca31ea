package history

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

const window = 5 * time.Minute

var start = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// A rig is a store whose clock the test moves.
type rig struct {
	*Store
	dir     string
	now     time.Time
	running time.Duration
}

func newRig(tb testing.TB, dir string) *rig {
	r := &rig{dir: dir, now: start}
	r.open()
	tb.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) open() {
	r.Store = Open(Options{Dir: r.dir, Clock: func() (time.Time, time.Duration) { return r.now, r.running }})
}

func (r *rig) restart() {
	r.Close()
	r.running = 0
	r.open()
}

func (r *rig) path() string { return filepath.Join(r.dir, fileName) }

// point is the window of a given length that ends at a time. Its load tells the time.
func point(at time.Time, length time.Duration) report.Point {
	return report.Point{
		At: at, Seconds: length.Seconds(), Windows: 1, Judged: 1, State: "ok", Basis: "replay",
		Load: maybe.Of(float64(1000 + at.Minute())), Peak: maybe.Of(5e6), Headroom: maybe.Of(1.5), Loss: maybe.Of(1e-7), Observed: maybe.Of(0),
		Rate: maybe.Of(2.5e6), Buffer: maybe.Of(63000), Target: maybe.Of(1e-4),
	}
}

// pass lets n windows of a length go by, and returns the points that it gave each queue.
func (r *rig) pass(n int, length time.Duration, queues ...string) (points []report.Point) {
	for range n {
		r.now, r.running = r.now.Add(length), r.running+length
		points = append(points, point(r.now, length))
		for _, queue := range queues {
			r.Add(queue, point(r.now, length))
		}
	}
	return points
}

func (r *rig) want(tb testing.TB, queue string, points []report.Point) {
	tb.Helper()
	if diff := cmp.Diff(points, r.Points(queue)); diff != "" && len(points)+len(r.Points(queue)) > 0 {
		tb.Fatalf("the points of %q differ (-want +got):\n%.2000s", queue, diff)
	}
}

func (r *rig) wantProblem(tb testing.TB, problem string) {
	tb.Helper()
	if status := r.Status(); status.Problem != problem || (status.Error == "") != (problem == "") {
		tb.Fatalf("the status is %+v, want the problem %q", status, problem)
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func content(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	check(tb, err)
	return data
}

func TestPointsOutliveARestart(t *testing.T) {
	r := newRig(t, filepath.Join(t.TempDir(), "not", "yet"))
	names := []string{"wan", "core/ge-1/1/7/\x00<b>", "", string(make([]byte, 40000))}
	points := r.pass(3, window, names...)
	r.Flush()
	points = append(points, r.pass(2, window, names...)...)
	r.want(t, "wan", points)
	r.restart()
	for _, name := range names {
		r.want(t, name, points)
	}
	r.want(t, "lan", nil)
	r.wantProblem(t, "")
}

func TestOldWindowsThinToHours(t *testing.T) {
	for name, dir := range map[string]string{"on disk": t.TempDir(), "in memory": ""} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, dir)
			r.pass(5, window, "wan")
			bad := r.pass(1, window)[0]
			bad.State, bad.Lossy, bad.Headroom, bad.Delay, bad.Peak = "losing", 1, maybe.Of(0.8), maybe.Of(0.02), maybe.Of(9e6)
			r.Add("wan", bad)
			r.pass(18, window, "wan")
			r.Flush()
			whole := r.pass(keptWindows, window, "wan")
			r.Flush()

			points := r.Points("wan")
			want := point(start.Add(time.Hour), time.Hour)
			want.Windows, want.Judged, want.Lossy, want.Load = 12, 12, 1, maybe.Of(1027.5)
			want.State, want.Headroom, want.Delay, want.Peak = bad.State, bad.Headroom, bad.Delay, bad.Peak
			near := cmp.Comparer(func(a, b maybe.Float) bool { return a == b || math.Abs(a.NaN()/b.NaN()-1) < 1e-5 })
			if diff := cmp.Diff(want, points[0], near) + cmp.Diff(whole, points[2:]) + cmp.Diff(whole, r.Recent("wan")); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestAQueueKeeps400DaysInAMegabyte(t *testing.T) {
	r := newRig(t, t.TempDir())
	r.disk.file.db.NoSync = true
	for range 125 {
		r.pass(96, time.Hour, "wan")
		r.Flush()
	}
	for range 200 {
		r.pass(1, window, "wan")
		r.Flush()
	}
	r.restart()
	r.wantProblem(t, "")
	points := r.Points("wan")
	if age := r.now.Sub(points[0].At); age > retention || age < retention-2*time.Hour {
		t.Errorf("the oldest point is %v old", age)
	}
	if size := len(content(t, r.path())); size > 1e6 || r.Status().Bytes != maybe.Of(float64(size)) {
		t.Errorf("the file has %d bytes, and the status says %v", size, r.Status().Bytes)
	} else {
		t.Logf("%d bytes", size)
	}
}

// The check of pages must never take a sound file for a damaged one, however its trees split and merge.
func TestASoundFileAlwaysPassesItsCheck(t *testing.T) {
	r, random := newRig(t, t.TempDir()), rand.New(rand.NewPCG(1, 0))
	r.disk.file.db.NoSync = true
	for range 40 {
		var queues []string
		for range random.IntN(12) {
			queues = append(queues, strings.Repeat("q", 1+random.IntN(150)))
		}
		r.pass(1+random.IntN(60), time.Duration(1+random.IntN(150))*time.Minute, queues...)
		r.pass(1+random.IntN(100), time.Hour, "wan")
		r.Flush()
		r.wantProblem(t, "")
		check(t, checkPages(r.path()))
	}
}

func TestMemoryIsBounded(t *testing.T) {
	r := newRig(t, "")
	added := r.pass(3000, time.Hour, "wan")
	r.want(t, "wan", added[3000-memoryHours-keptWindows:])
}

func TestQueuesShareTheMemory(t *testing.T) {
	shelves := map[string]*shelf{}
	for name, windows := range map[string]int{"gone": 10, "wan": 700, "lan": 700} {
		for i := range windows {
			put(shelves, name, 0, encode(point(start.Add(time.Duration(i+1)*window), window)))
		}
	}
	share(shelves, 90)
	for name, want := range map[string][2]int{"gone": {0, 10}, "wan": {30, 10}, "lan": {30, 10}} {
		if s := shelves[name]; len(s.hours) != want[0] || len(s.windows) != want[1] || cap(s.windows) > 20 {
			t.Errorf("%s keeps %d hours and %d windows, with room for %d; want %v", name, len(s.hours), len(s.windows), cap(s.windows), want)
		}
	}
}

func TestMoreQueuesThanOneTransactionTakes(t *testing.T) {
	r := newRig(t, t.TempDir())
	var queues []string
	for i := range 600 {
		queues = append(queues, fmt.Sprint("port", i))
	}
	points := r.pass(2, window, queues...)
	r.restart()
	for _, queue := range queues {
		r.want(t, queue, points)
	}
}

func TestAQueueThatLeavesAgesOut(t *testing.T) {
	for _, dir := range []string{t.TempDir(), ""} {
		r := newRig(t, dir)
		points := r.pass(3, window, "wan", "old")
		r.Flush()
		r.pass(29, 24*time.Hour, "wan")
		r.Flush()
		if dir != "" {
			// The time for which the agent is stopped does not count.
			r.now = r.now.AddDate(0, 3, 0)
			r.restart()
			r.pass(1, window, "wan")
			r.Flush()
		}
		r.want(t, "old", points)
		r.pass(2, 24*time.Hour, "wan")
		r.Flush()
		r.want(t, "old", nil)
		if n := len(r.Points("wan")); n < 34 {
			t.Errorf("the queue that stayed has %d points", n)
		}
	}
}

func TestAClockThatStartsAt1970(t *testing.T) {
	r := newRig(t, t.TempDir())
	points := r.pass(3, window, "wan")
	truth := r.now.Add(time.Hour)
	r.now = time.Unix(20, 0).UTC()
	r.restart()
	early := r.pass(2, window, "wan")
	r.Flush()
	if n := len(r.Points("wan")); n != 5 {
		t.Errorf("before the clock is set there are %d points", n)
	}

	r.now = truth
	early[0].At, early[1].At = truth.Add(-window), truth
	points = append(append(points, early...), r.pass(1, window, "wan")...)
	r.restart()
	r.want(t, "wan", points)
}

func TestAClockThatJumpsLosesNothing(t *testing.T) {
	for _, years := range []int{60, -1} {
		r := newRig(t, t.TempDir())
		points := r.pass(3, window, "wan", "idle")
		r.Flush()
		r.now = r.now.AddDate(years, 0, 0)
		astray := r.pass(2, window, "wan")
		r.Flush()
		r.now = r.now.AddDate(-years, 0, 0)
		r.restart()
		r.want(t, "idle", points)
		if years < 0 {
			points = append(astray, points...)
		}
		r.want(t, "wan", append(points, r.pass(2, window, "wan")...))
	}
}

func TestWritesAreFew(t *testing.T) {
	for length, want := range map[time.Duration]uint64{window: 12, time.Minute: 60, 20 * time.Minute: 3} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(start))
			s := Open(Options{Dir: t.TempDir()})
			s.disk.file.db.NoSync = true
			ctx, stop := context.WithCancel(t.Context())
			go s.Run(ctx, func() time.Duration { return length })
			time.Sleep(length / 2)
			for range time.Hour / length {
				for _, queue := range []string{"a", "b", "c"} {
					s.Add(queue, point(time.Now(), length))
				}
				time.Sleep(length)
			}
			stop()
			synctest.Wait()
			if got := s.Status().Writes; got != want {
				t.Errorf("an hour of %v windows took %d writes, want %d", length, got, want)
			}
			s.Close()
		})
	}
}
