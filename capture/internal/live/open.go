package live

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/capture/internal/live/counter"
	"github.com/losscast/losscast/capture/internal/live/iface"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
)

// noMethod is the State.Method of a capture that counts nothing.
const noMethod config.Method = "none"

const (
	pcapRights = "cap_net_raw"
	tcRights   = "cap_bpf,cap_net_admin"
	autoRights = tcRights + "," + pcapRights
	// Without TCX, the tracepoint needs CAP_PERFMON and the socket filter CAP_NET_RAW.
	allRights = autoRights + ",cap_perfmon"

	departuresCost = "sees only what leaves the qdisc, not what it drops"
)

// open opens the best source that the method allows and the host offers. It tries, in
// turn, eBPF, eBPF behind the qdisc, libpcap, and leaving the queue to its polls.
func open(spec Spec, watch *iface.Watch, flows *flowFeed) (liveSource, State) {
	if spec.Method == config.Pcap {
		source, err := openSniffer(spec, watch, flows)
		return source, stateOf(spec, config.Pcap, withFix(err, pcapRights))
	}
	source, err := openCounter(spec, watch, flows, counter.Egress)
	if err == nil {
		return source, stateOf(spec, spec.Method, nil)
	}
	rights := rightsFor(spec.Method)
	why := withFix(err, rights)
	if noEgress, ok := errors.AsType[*counter.NoEgressError](err); ok {
		why = explain(noEgress)
		if source, err := openCounter(spec, watch, flows, counter.Sent); err == nil {
			return source, State{Method: config.EBPF, Departures: true, Fallback: fmt.Sprintf("the counter %s, because %v", departuresCost, why)}
		}
	} else if spec.Method != config.Auto {
		return nil, stateOf(spec, spec.Method, why)
	}

	source, pcapErr := openSniffer(spec, watch, flows)
	switch {
	case pcapErr == nil:
		state := stateOf(spec, config.Pcap, nil)
		cost := "spends CPU time on every packet"
		if state.Departures {
			cost += " and " + departuresCost
		}
		state.Fallback = fmt.Sprintf("using libpcap, which %s, because eBPF is not available: %v", cost, why)
		return source, state
	case spec.Direction == config.Out && !errors.Is(err, os.ErrPermission):
		fallback := fmt.Sprintf("no packets are counted, which leaves only the queue's polls, because eBPF is not available: %v", why)
		if errors.Is(pcapErr, os.ErrPermission) {
			fallback += ". Counting departures needs CAP_NET_RAW"
		}
		return noSource{spec.Slot}, State{Method: noMethod, Departures: true, Fallback: fallback}
	}
	return nil, stateOf(spec, config.EBPF, withFix(fmt.Errorf("%w; %w", err, pcapErr), rights))
}

func stateOf(spec Spec, method config.Method, err error) State {
	if method == config.Auto {
		method = config.EBPF
	}
	return State{Err: err, Method: method, Departures: method == config.Pcap && spec.Direction != config.In}
}

// noSource delivers no slots, so that all time is a gap and none passes for idle.
type noSource struct{ slot time.Duration }

func (s noSource) read(deadline time.Duration) (Batch, error) {
	time.Sleep(deadline - clock.Now())
	return Batch{First: int64(deadline / s.slot)}, nil
}

func (noSource) recheck() error { return nil }
func (noSource) close()         {}

// explain adds the ways to count arrivals after all.
func explain(err *counter.NoEgressError) error {
	if errors.Is(err.Cause, os.ErrPermission) {
		return fmt.Errorf("%w. It needs CAP_PERFMON: add that to the service's capabilities, %s", err, grant(allRights))
	}
	return fmt.Errorf("%w. To count arrivals, capture with `direction: in` on the ports that feed the queue; "+
		"or set `method: clsact`, unless a download shaper needs the interface's ingress qdisc", err)
}

// rightsFor goes by the kernel's release, since probing for TCX itself takes rights.
func rightsFor(method config.Method) string {
	var system unix.Utsname
	var major, minor int
	if unix.Uname(&system) == nil {
		_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	}
	hasTCX := major > 6 || major == 6 && minor >= 6
	switch {
	case method == config.Clsact, method == config.EBPF && hasTCX:
		return tcRights
	case hasTCX:
		return autoRights
	}
	return allRights
}

// withFix adds the remedy to an error about rights, and leaves any other as it is.
func withFix(err error, capabilities string) error {
	if !errors.Is(err, os.ErrPermission) {
		return err
	}
	return fmt.Errorf("%w (%w): %s", ErrPermission, err, grant(capabilities))
}

func grant(capabilities string) string {
	program, err := os.Executable()
	if err != nil {
		program = os.Args[0]
	}
	if strings.ContainsAny(program, " \t'\"\\$&;()<>|*?[#`") {
		program = "'" + strings.ReplaceAll(program, "'", `'\''`) + "'"
	}
	return fmt.Sprintf("run with sudo, or grant the rights once with `sudo setcap %s+ep %s`", capabilities, program)
}
