package device

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/poller/internal/poll"
)

// perPoll is how far a rig's traffic moves between polls, in bytes.
const perPoll = 50_000

// rig polls a mock one step at a time, so that what each Delta should be is known exactly.
type rig struct {
	*testing.T
	agent  *snmptest.Agent
	device config.Device
	sent   atomic.Uint64
	poller *devicePoller
}

func deviceAt(address string) config.Device {
	return config.Device{Name: "r1", Address: address, Version: "2c", Community: snmptest.Community, PollInterval: 10 * time.Millisecond, Timeout: 5 * time.Second}
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, agent: snmptest.NewAgent(t)}
	r.device = deviceAt(r.agent.Address())
	r.sent.Store(1e9)
	return r
}

// addPort adds a port with one queue, which holds depth and sends the rig's traffic on top of base.
func (r *rig) addPort(ifIndex uint32, name string, depth, base uint64) {
	r.agent.AddPort(ifIndex, name)
	r.agent.AddQueue(ifIndex, 0, func(time.Duration) snmptest.QueueState {
		return snmptest.QueueState{Depth: depth, Sent: base + r.sent.Load()}
	})
}

func (r *rig) load(walk string) {
	r.Helper()
	if err := r.agent.Load(walk); err != nil {
		r.Fatal(err)
	}
}

func builtinProfiles(tb testing.TB) *Profiles {
	tb.Helper()
	profiles, err := LoadProfiles(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return profiles
}

func queuesOf(selections ...config.SNMP) (queues []config.Queue) {
	for _, s := range selections {
		queues = append(queues, config.Queue{Name: s.Interface + s.Queue + s.DepthOID, SNMP: &s})
	}
	return queues
}

func stepper(t *testing.T, device config.Device, selections ...config.SNMP) *devicePoller {
	p := newDevicePoller(t.Context(), device, queuesOf(selections...), builtinProfiles(t))
	t.Cleanup(p.client.Reset)
	return p
}

func (r *rig) watch(selections ...config.SNMP) { r.poller = stepper(r.T, r.device, selections...) }

// poll moves the traffic on and polls. A Delta that is a spike or a false 0 fails the test.
func (r *rig) poll() []poll.Result {
	r.Helper()
	r.sent.Add(perPoll)
	results := r.poller.poll()
	for _, result := range results {
		for _, reading := range result.Readings {
			if d := reading.Delta; d.SentBytes.Or(perPoll) != perPoll || d.OfferedBytes.Or(perPoll) != perPoll || d.Elapsed == 0 && d != (poll.Delta{}) {
				r.Fatalf("%s %s: the Delta is %+v, where %d bytes were sent", result.Queue, reading.Member, d, perPoll)
			}
		}
	}
	return results
}

// settle polls until the first queue gives a Delta.
func (r *rig) settle() []poll.Result {
	r.Helper()
	var results []poll.Result
	for range 100 {
		if results = r.poll(); results[0].Err == nil && results[0].Readings[0].Delta.OfferedBytes.Known() {
			return results
		}
	}
	r.Fatalf("no Delta in 100 polls: %+v", results)
	return nil
}
