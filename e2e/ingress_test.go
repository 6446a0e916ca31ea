package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// Other programs' ways to send a port's download through the shaper on ifb0.
const redirect = " prio 1 protocol all u32 match u32 0 0 action mirred egress redirect dev ifb0"

var (
	likeSQM    = []string{"tc qdisc add dev wan handle ffff: ingress", "tc filter add dev wan parent ffff:" + redirect}
	withClsact = []string{
		"tc qdisc add dev wan clsact", "tc filter add dev wan ingress" + redirect,
		"tc filter add dev wan egress prio 1 protocol all u32 match u32 0 0 flowid 1:1",
	}
)

// The guest's kernel has no TCX, where a counter at the tc hooks would need the shaper's own qdisc.
func TestInGuestAShaperAndTheAgentStartInEitherOrder(t *testing.T) {
	inGuest(t, func() {
		router := testnet.NewRouter(t)
		router.Middle.Run("ip link add ifb0 up type ifb")
		router.Middle.Run("tc qdisc add dev ifb0 root " + testnet.Qdisc)
		run := func(lines []string) {
			for _, line := range lines {
				router.Middle.Run(line)
			}
		}
		const config = "window: 6s\ninterval: 1s\nqueues: [{interface: wan}, {interface: ifb0}]"

		run(likeSQM)
		a := startAgent(t, router.Middle, config)
		t.Run("the shaper first", func(t *testing.T) { expectPredictions(t, a, router) })

		for name, shaper := range map[string][]string{"SQM": likeSQM, "clsact": withClsact} {
			const up = `losscast_source_up{queue="wan",source="capture:wan:out"}`
			router.Middle.Run("ip link delete wan")
			a.awaitSample(up, 0)
			router.ConnectWAN()
			a.awaitSample(up, 1)
			run(shaper)
			t.Run("the agent first on a new port, then "+name, func(t *testing.T) { expectPredictions(t, a, router) })
		}
	})
}

// expectPredictions overflows the queue in each direction, and compares the loss that is predicted with the kernel's.
func expectPredictions(t *testing.T, a *agent, router *testnet.Router) {
	const frames = 150
	floods := map[string]testnet.Flood{
		"wan":  {From: router.Client, To: router.Server, Address: testnet.ServerAddress},
		"ifb0": {From: router.Server, To: router.Client, Address: testnet.ClientAddress},
	}
	for _, flood := range floods {
		flood.Count, flood.Frame = 1, 100
		must(flood.Send())(t) // for ARP
	}
	time.Sleep(6 * time.Second) // until the window holds no earlier flood
	lost := map[string]float64{}
	for queue, flood := range floods {
		before := router.Middle.RootQdisc(queue)
		flood.Count, flood.Frame = frames, 1000
		must(flood.Send())(t)
		lost[queue] = float64(router.Middle.RootQdisc(queue).Drops-before.Drops) / frames
	}
	for queue := range floods {
		r := a.await(queue, "the flood", func(r *report.Report) bool { return r.Valid() && r.Prediction.Loss.NaN() > 0.01 })
		within(t, queue+" loss", r.Prediction.Loss.NaN(), lost[queue], 1.15)
		if slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Code == report.Fallback }) {
			t.Errorf("the arrivals at %s are not counted: %v", queue, r.Notes)
		}
	}
}
