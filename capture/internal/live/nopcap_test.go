//go:build !cgo

package live

import (
	"errors"
	"testing"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func TestLiveSaysThatTheBuildLacksLibpcap(t *testing.T) {
	if err := CheckFilter("udp"); !errors.Is(err, errNoPcap) {
		t.Errorf("a filter gives %v", err)
	}
	if err := CheckFilter(""); err != nil {
		t.Errorf("no filter gives %v", err)
	}
	startLive(t, testnet.NewNamespace(t), liveSpec(config.Pcap, "lo", config.In)).awaitState("CGO_ENABLED=1")
}
