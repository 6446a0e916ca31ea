package lab

import (
	"slices"
	"strings"
	"time"

	"github.com/losscast/losscast/internal/flow"
)

// WithFlowQueues returns the rows whose prediction a sample of flows can change.
func WithFlowQueues(rows []Row) []Row {
	return slices.DeleteFunc(slices.Clone(rows), func(r Row) bool {
		return r.Traffic.Adapts() || r.Setup.Classes != nil || !strings.Contains(r.Setup.Name, "cake") && r.Setup.Name != tbfFQCodel.Name
	})
}

// sampleOf returns the sample of a row's packets for arrivals that begin at start. An agent's window never
// holds one, so it is drawn from the wire. It is as sparse as that of a busy link in the default window.
func sampleOf(dir string, row Row, start time.Time) (*flow.Window, error) {
	const defaultWindow = 5 * time.Minute
	run, err := readRun(runPath(dir, row, 1))
	if err != nil {
		return nil, err
	}
	reservoir := flow.NewReservoir(defaultWindow, flow.Mask{})
	sampler := reservoir.Sampler(nil)
	// A run is shorter than a part of that window, so it is followed by the same again until the part is full.
	length := run.Packets[len(run.Packets)-1].At
	for offset := time.Duration(0); offset < defaultWindow/8; offset += length {
		for _, p := range run.Packets {
			sampler.Add(flow.Sample{At: offset + p.At, Bytes: float32(p.Bytes), Key: flow.Key{SourcePort: p.Port}})
		}
	}
	sampler.Flush()
	return reservoir.Read(start.Sub(run.Start)), nil
}
