// Package demo generates the traffic of three made-up links, in place of a capture.
package demo

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/internal/units"
)

const (
	history = time.Minute
	slot    = time.Millisecond
	packet  = 1200
	// loop is the slots after which the noise repeats.
	loop = 1 << 17
)

// A link's rate wanders with long memory around its load.
type link struct {
	name         string
	rate, buffer float64
	hurst        float64
	spread       float64 // of the logarithm of the rate
	// load gives the mean, as a share of the rate, some seconds after the start.
	load func(seconds float64) float64
}

var links = []link{
	{"demo-backbone", 1e9 / 8, 2_500_000, 0.8, 0.25, func(float64) float64 { return 0.4 }},
	{"demo-office", 100e6 / 8, 250_000, 0.75, 0.8, func(float64) float64 { return 0.33 }},
	{"demo-drifting", 20e6 / 8, 63_000, 0.7, 0.6, func(seconds float64) float64 {
		// It rises for a minute, falls for one, rests for two, and does so again.
		return 0.5 + 0.45*max(math.Sin(seconds*math.Pi/120), 0)
	}},
}

// Config returns the configuration of the generated links.
func Config() *config.Config {
	settings := config.Default(nil)
	settings.Window, settings.Interval = history, time.Second
	for _, l := range links {
		settings.Queues = append(settings.Queues, config.Queue{
			Name: l.name, Rate: l.rate, Buffer: units.Buffer{Bytes: l.buffer}, Slot: slot, LossTarget: settings.LossTarget,
			Captures: []config.Capture{{Interface: l.name, Direction: config.In}},
		})
	}
	return settings
}

// Capture stands in for capture.Run. It begins with a whole window of history,
// so that there is something to see at once.
func Capture(ctx context.Context, spec capture.Spec, sink capture.Sink) {
	index := slices.IndexFunc(links, func(l link) bool { return l.name == spec.Interface })
	l, seed := links[index], uint64(index)
	wander, random := noise.Fractional(loop, l.hurst, seed), rand.New(rand.NewPCG(seed, 0))
	sink.Changed(capture.State{Method: "generated"})

	start := int64(clock.Now() / slot)
	origin := start - int64(history/slot)
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for next := origin; ; {
		batch := capture.Batch{First: next, Largest: packet}
		for now := int64(clock.Now() / slot); next < now; next++ {
			mean := l.rate * slot.Seconds() * l.load(float64(next-start)*slot.Seconds()) / packet
			wanted := mean * math.Exp(l.spread*float64(wander[(next-origin)%loop])-l.spread*l.spread/2)
			packets := uint64(wanted + random.Float64())
			batch.Bytes, batch.Packets = append(batch.Bytes, packets*packet), batch.Packets+packets
		}
		sink.Count(batch)
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
