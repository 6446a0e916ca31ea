//go:build !cgo

package live

import (
	"errors"

	"github.com/losscast/losscast/capture/internal/live/iface"
)

var errNoPcap = errors.New("this build has no libpcap; use `method: ebpf` without a filter, or build with CGO_ENABLED=1")

// CheckFilter refuses any filter but the empty one: this build has no libpcap.
func CheckFilter(filter string) error {
	if filter == "" {
		return nil
	}
	return errNoPcap
}

func openSniffer(Spec, *iface.Watch, *flowFeed) (liveSource, error) { return nil, errNoPcap }
