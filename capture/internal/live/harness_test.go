package live

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	patience     = 20 * time.Second
	specVariable = "LOSSCAST_TEST_CAPTURE"
)

// TestMain turns the test program into a capturing process for startProcess.
func TestMain(m *testing.M) {
	var specs []Spec
	if json.Unmarshal([]byte(os.Getenv(specVariable)), &specs) != nil {
		m.Run()
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	var captures sync.WaitGroup
	for i, spec := range specs {
		if spec.Flows != nil {
			spec = withFlows(spec) // JSON keeps only that there was a reservoir
			specs[i] = spec
		}
		captures.Go(func() { Run(ctx, spec, printer{mute: i > 0}) })
	}
	captures.Wait()
	if specs[0].Flows != nil {
		_ = json.NewEncoder(os.Stdout).Encode(event{Hosts: bytesByHosts(specs[0])})
	}
}

// event is a call to a sink, in a form that can leave a process.
type event struct {
	First, End                      int64
	Bytes, Packets, Largest, Missed uint64
	Buffers, LargestBuffer, Charged uint64
	Busy                            []int64 `json:"-"` // the slots with bytes
	State                           *stateEvent
	Hosts                           map[string]float64 `json:",omitempty"` // of bytesByHosts, when a process ends
}

type stateEvent struct {
	Err, Fallback      string
	Method             config.Method
	Denied, Departures bool
}

func batchEvent(b Batch) event {
	e := event{First: b.First, End: b.First + int64(len(b.Bytes)), Packets: b.Packets, Largest: b.Largest, Missed: b.Missed}
	e.Buffers, e.LargestBuffer, e.Charged = b.Buffers, b.LargestBuffer, b.Charged
	for i, bytes := range b.Bytes {
		if e.Bytes += bytes; bytes > 0 {
			e.Busy = append(e.Busy, b.First+int64(i))
		}
	}
	return e
}

func changeEvent(s State) event {
	e := stateEvent{Fallback: s.Fallback, Method: s.Method, Departures: s.Departures, Denied: errors.Is(s.Err, ErrPermission)}
	if s.Err != nil {
		e.Err = s.Err.Error()
	}
	return event{State: &e}
}

type printer struct{ mute bool }

func (p printer) Count(b Batch) {
	if !p.mute {
		_ = json.NewEncoder(os.Stdout).Encode(batchEvent(b))
	}
}

func (p printer) Changed(s State) {
	if !p.mute {
		_ = json.NewEncoder(os.Stdout).Encode(changeEvent(s))
	}
}

type recorder struct {
	mu     sync.Mutex
	events []event
}

func (r *recorder) Count(b Batch)   { r.add(batchEvent(b)) }
func (r *recorder) Changed(s State) { r.add(changeEvent(s)) }

func (r *recorder) add(e event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.events = append(r.events, e)
}

func (r *recorder) all() []event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.events)
}

// running is a capture under test.
type running struct {
	tb     testing.TB
	slot   time.Duration
	events func() []event
	stop   func()
}

func liveSpec(method config.Method, name string, direction config.Direction) Spec {
	return Spec{Capture: config.Capture{Interface: name, Direction: direction, Method: method}, Slot: time.Millisecond}
}

// startLive runs a capture in this process. Run opens everything from its own goroutine, so Do is enough.
func startLive(tb testing.TB, ns *testnet.Namespace, spec Spec) *running {
	ctx, cancel := context.WithCancel(context.Background())
	sink, done := new(recorder), make(chan error, 1)
	go func() { done <- ns.Do(func() error { Run(ctx, spec, sink); return nil }) }()
	stop := sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			tb.Error(err)
		}
	})
	tb.Cleanup(stop)
	return &running{tb: tb, slot: spec.Slot, events: sink.all, stop: stop}
}

// startProcess runs captures in a process of their own, and follows the first.
func startProcess(tb testing.TB, ns *testnet.Namespace, attributes *syscall.SysProcAttr, specs ...Spec) (*running, *testnet.Process) {
	tb.Helper()
	cmd := exec.Command("/proc/self/exe") // which another user may run, unlike the path in the build folder
	cmd.SysProcAttr = attributes
	return followProcess(tb, ns, cmd, specs...)
}

func followProcess(tb testing.TB, ns *testnet.Namespace, cmd *exec.Cmd, specs ...Spec) (*running, *testnet.Process) {
	tb.Helper()
	encoded, err := json.Marshal(specs)
	if err != nil {
		tb.Fatal(err)
	}
	cmd.Env = append(os.Environ(), specVariable+"="+string(encoded), "GORACE=atexit_sleep_ms=0")
	var process *testnet.Process
	if err := ns.Do(func() error { process = testnet.Start(tb, cmd); return nil }); err != nil {
		tb.Fatal(err)
	}
	events := func() (all []event) {
		for line := range strings.Lines(process.Output()) {
			var e event
			if json.Unmarshal([]byte(line), &e) == nil {
				all = append(all, e)
			}
		}
		return all
	}
	return &running{tb: tb, slot: specs[0].Slot, events: events, stop: func() { _ = process.Stop() }}, process
}

func (r *running) states() (states []stateEvent) {
	for _, e := range r.events() {
		if e.State != nil {
			states = append(states, *e.State)
		}
	}
	return states
}

// awaitState waits until the latest state is down with the given words, or with none is up.
func (r *running) awaitState(words string) (state stateEvent) {
	r.tb.Helper()
	testenv.Eventually(r.tb, patience, func() error {
		states := r.states()
		if len(states) == 0 {
			return errors.New("no state")
		}
		if state = states[len(states)-1]; (state.Err == "") != (words == "") || !strings.Contains(state.Err, words) {
			return fmt.Errorf("the error is %q, want %q", state.Err, words)
		}
		return nil
	})
	return state
}

// settle waits until the present slot has been delivered, and returns the sum of all so far.
func (r *running) settle() (total event) {
	r.tb.Helper()
	present := int64(clock.Now() / r.slot)
	testenv.Eventually(r.tb, patience, func() error {
		if total = r.total(); total.End <= present {
			return fmt.Errorf("slot %d has not been delivered; states: %+v", present, r.states())
		}
		return nil
	})
	return total
}

func (r *running) total() (total event) {
	r.tb.Helper()
	for _, e := range r.events() {
		total.Missed += e.Missed
		if e.End == e.First {
			continue
		}
		if e.First < total.End {
			r.tb.Fatalf("a batch begins at %d, before the end of the last at %d", e.First, total.End)
		}
		if total.End == 0 {
			total.First = e.First
		}
		total.End, total.Largest = e.End, max(total.Largest, e.Largest)
		total.Bytes += e.Bytes
		total.Packets += e.Packets
		total.Buffers += e.Buffers
		total.LargestBuffer = max(total.LargestBuffer, e.LargestBuffer)
		total.Charged += e.Charged
		total.Busy = append(total.Busy, e.Busy...)
	}
	return total
}

// covers tells whether any delivered slot overlaps the time from one reading of the clock to another.
func (r *running) covers(from, to time.Duration) bool {
	return slices.ContainsFunc(r.events(), func(e event) bool {
		return e.End > e.First && time.Duration(e.First)*r.slot < to && time.Duration(e.End)*r.slot > from
	})
}

func (r *running) expect(packets, bytes int) {
	r.tb.Helper()
	if got := r.settle(); got.Packets != uint64(packets) || got.Bytes != uint64(bytes) || got.Missed != 0 {
		r.tb.Errorf("%d packets of %d bytes with %d missed, want %d of %d", got.Packets, got.Bytes, got.Missed, packets, bytes)
	}
}

func settleAll(captures ...*running) {
	for _, c := range captures {
		c.settle()
	}
}

// ebpfOnly spares a guest the tests of libpcap, which is the same on any kernel.
var ebpfOnly bool

// eachMethod runs a test for each method that this build has.
func eachMethod(t *testing.T, test func(t *testing.T, method config.Method)) {
	t.Parallel()
	methods := []config.Method{config.EBPF}
	if CheckFilter("ip") == nil && !ebpfOnly {
		methods = append(methods, config.Pcap)
	}
	for _, method := range methods {
		t.Run(string(method), func(t *testing.T) {
			t.Parallel()
			test(t, method)
		})
	}
}

func quietRouter(tb testing.TB) *testnet.Router {
	router := testnet.NewRouter(tb)
	router.SilenceARP()
	// The kernel may take a second to report a new link's carrier.
	testenv.Eventually(tb, patience, func() error {
		if out := router.Middle.Run("ip link"); strings.Count(out, "state UP") != 2 {
			return errors.New(out)
		}
		return nil
	})
	return router
}

// upstream is frames that enter by lan and leave by wan; downstream is the reverse.
func upstream(r *testnet.Router, count, size int) testnet.Flood {
	return testnet.Flood{From: r.Client, To: r.Server, Address: testnet.ServerAddress, Count: count, Frame: size}
}

func downstream(r *testnet.Router, count, size int) testnet.Flood {
	return testnet.Flood{From: r.Server, To: r.Client, Address: testnet.ClientAddress, Count: count, Frame: size}
}

func sendFlood(tb testing.TB, flood testnet.Flood) int {
	tb.Helper()
	frames, err := flood.Send()
	if err != nil {
		tb.Fatal(err)
	}
	return frames
}
