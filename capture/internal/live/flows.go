package live

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/live/nat"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/flow"
)

// flowFeed takes the packets that either method has drawn to Spec.Flows.
type flowFeed struct {
	decoder frame.Decoder
	sampler *flow.Sampler
	nat     *nat.Translator // nil where the packets are another device's
	rights  string          // all that the capture needs, with those for conntrack
}

func newFlowFeed(spec Spec) *flowFeed {
	if spec.ERSPAN || spec.Promiscuous {
		return &flowFeed{sampler: spec.Flows.Sampler(nil)}
	}
	translator := nat.New()
	// setcap replaces what a file had, so the advice must not take away what another queue needs.
	return &flowFeed{sampler: spec.Flows.Sampler(translator.Translate), nat: translator, rights: rightsFor(config.Auto)}
}

// add takes a packet that added the given bytes to its slot, and that stands for weight such packets.
func (f *flowFeed) add(at time.Duration, packet frame.Frame, bytes int, weight float64) {
	f.sampler.Add(flow.Sample{At: at, Bytes: float32(float64(bytes) * weight), Key: f.decoder.Key(packet), Estimated: weight > 1})
}

// addShortfall adds to a State.Fallback why hosts behind NAT cannot be named, if that is so.
func (f *flowFeed) addShortfall(fallback string) string {
	if f.nat == nil || f.nat.Err() == nil {
		return fallback
	}
	fix := "It needs the kernel's module nf_conntrack_netlink, and netlink sockets"
	if errors.Is(f.nat.Err(), os.ErrPermission) {
		fix = "It needs CAP_NET_ADMIN: " + grant(f.rights)
	}
	if fallback != "" {
		fallback += ". Also, "
	}
	return fmt.Sprintf("%sflows show any host behind this router's NAT as the router, because conntrack cannot be asked: %v. %s", fallback, f.nat.Err(), fix)
}

func (f *flowFeed) close() {
	if f.nat != nil {
		f.nat.Close()
	}
}
