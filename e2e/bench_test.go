package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func BenchmarkTargetAgentCPUByPacketRate(b *testing.B) {
	testenv.NeedTools(b, "ethtool")
	const window, measured = 30 * time.Second, 40 * time.Second
	var shares []float64
	for name, flood := range []testnet.Flood{{Rate: 1000}, {Segments: 64}} {
		router := testnet.NewRouter(b)
		router.Client.Run("ethtool -K eth0 tx-udp-segmentation off")
		router.Middle.Run("tc qdisc change dev wan root tbf rate 2gbit burst 1mb limit 4mb")
		a := startAgent(b, router.Middle, fmt.Sprintf("interface: wan\nwindow: %v", window))
		flood.From, flood.To, flood.Address, flood.Frame, flood.Duration = router.Client, router.Server, testnet.ServerAddress, 64, window
		must(flood.Send())(b)

		share := a.coreShare()
		flood.Duration = measured
		frames := must(flood.Send())(b)
		shares = append(shares, share())
		if r := a.awaitPrediction("wan"); r.Sources[0].Method != "ebpf" {
			b.Fatalf("counted with %+v", r.Sources[0])
		}
		check(b, a.Stop())
		b.ReportMetric(float64(frames)/measured.Seconds(), []string{"low", "high"}[name]+"-packets/s")
		b.ReportMetric(shares[name], []string{"low", "high"}[name]+"-%core")
	}
	b.ReportMetric(shares[1]/shares[0], "high/low")
}
