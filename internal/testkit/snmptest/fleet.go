package snmptest

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// FleetRate is what each queue of a fleet sends, in bytes per second.
const FleetRate = PortSpeed / 2

// Fleet is many mock routers on loopback, in a process of their own so that
// they add nothing to the cost of what polls them. Each port has one queue.
type Fleet struct {
	addresses []string
	ports     int
	kind      string
}

// The kinds of fleet.
const withQueues, countersOnly = "routers", "switches"

// StartFleet starts the routers, until the test ends.
func StartFleet(tb testing.TB, routers, portsEach int) *Fleet {
	tb.Helper()
	return startFleet(tb, withQueues, routers, portsEach)
}

// StartSwitches starts a fleet whose ports have only the counters of IF-MIB, until
// the test ends. Their traffic is Varying, and every tenth port drops a thousandth.
func StartSwitches(tb testing.TB, switches, portsEach int) *Fleet {
	tb.Helper()
	return startFleet(tb, countersOnly, switches, portsEach)
}

func startFleet(tb testing.TB, kind string, routers, portsEach int) *Fleet {
	tb.Helper()
	args := helperCommand(tb, "fleet", kind, strconv.Itoa(routers), strconv.Itoa(portsEach))
	cmd := exec.Command(args[0], args[1:]...)
	// The fleet ends when this pipe closes, even if the test is killed.
	if _, err := cmd.StdinPipe(); err != nil {
		tb.Fatal(err)
	}
	process := testnet.Start(tb, cmd)
	testenv.Eventually(tb, time.Minute, func() error {
		if out := process.Output(); strings.Count(out, "\n") < routers {
			return fmt.Errorf("the fleet has said only %q", out)
		}
		return nil
	})
	return &Fleet{addresses: strings.Fields(process.Output()), ports: portsEach, kind: kind}
}

// Config returns the devices and queues of a configuration that polls every
// queue: a router's once a second, and a switch's every 10 s, by a pattern.
func (f *Fleet) Config() string {
	var devices, queues strings.Builder
	for i, address := range f.addresses {
		if f.kind == countersOnly {
			fmt.Fprintf(&devices, "  - {name: switch%d, address: %q, community: %s, poll_interval: 10s}\n", i, address, Community)
			fmt.Fprintf(&queues, "  - {name: switch%[1]d, snmp: {device: switch%[1]d, interface: '*'}}\n", i)
			continue
		}
		fmt.Fprintf(&devices, "  - {name: router%d, address: %q, community: %s, poll_interval: 1s}\n", i, address, Community)
		for port := range f.ports {
			fmt.Fprintf(&queues, "  - {name: router%[1]d-%[2]d, snmp: {device: router%[1]d, interface: ge-0/0/%[2]d}}\n", i, port)
		}
	}
	return "devices:\n" + devices.String() + "queues:\n" + queues.String()
}

func serveFleet(args []string) error {
	var kind string
	var routers, ports uint32
	if _, err := fmt.Sscan(strings.Join(args, " "), &kind, &routers, &ports); err != nil {
		return err
	}
	for device := range routers {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		agent := Serve(conn)
		for port := range ports {
			if kind == countersOnly {
				loss := 0.0
				if port%10 == 0 {
					loss = 1e-3
				}
				agent.AddSwitchPort(1+port, fmt.Sprint("Gi1/0/", 1+port), Varying(FleetRate, loss, device*ports+port))
				continue
			}
			agent.AddPort(500+port, fmt.Sprint("ge-0/0/", port))
			agent.AddQueue(500+port, 0, Steady(FleetRate))
		}
		fmt.Println(agent.Address())
	}
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}
