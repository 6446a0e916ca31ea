// Package demo generates the traffic and the counters of made-up links, in place of a capture and a poller.
package demo

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/internal/units"
)

const (
	slot   = time.Millisecond
	packet = 1200
	// generated stands for a capture's method, and for a figure's origin.
	generated = "generated"
)

// history is the window, which is whole from the start.
var history = time.Minute

// SetWindow changes the window. It must be called before anything else here.
func SetWindow(window time.Duration) { history = window }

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
	{officeLink, 100e6 / 8, 250_000, 0.75, 0.5, func(float64) float64 { return 0.33 }},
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
			Captures: []config.Capture{{Interface: l.name, Direction: config.In}}, Flows: l.name == officeLink,
		})
	}
	for _, p := range ports {
		settings.Queues = append(settings.Queues, config.Queue{Name: p.name, Interface: p.name, Slot: slot, PollInterval: pollInterval, LossTarget: settings.LossTarget})
	}
	return settings
}

// firstSlot is the one in which the history of every link begins.
var firstSlot = sync.OnceValue(func() int64 { return int64((clock.Now() - history) / slot) })

// secondsAt returns how long after the demo's start slot n begins.
func secondsAt(n int64) float64 { return (time.Duration(n-firstSlot())*slot - history).Seconds() }

// arrivals returns a function that gives the packets of each slot in turn.
func (l link) arrivals(seed uint64) func(n int64) uint64 {
	// The noise repeats after more than two windows.
	loop := int64(2) << bits.Len64(uint64(history/slot))
	wander, random := noise.Fractional(int(loop), l.hurst, seed), rand.New(rand.NewPCG(seed, 0))
	return func(n int64) uint64 {
		mean := l.rate * slot.Seconds() * l.load(secondsAt(n)) / packet
		wanted := mean * math.Exp(l.spread*float64(wander[(n-firstSlot())%loop])-l.spread*l.spread/2)
		return uint64(wanted + random.Float64())
	}
}

// follow calls run with the slots of each period, from the first on, once that period has passed.
func follow(ctx context.Context, period time.Duration, run func(from, to int64)) {
	for from := firstSlot(); ; from += int64(period / slot) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Duration(from)*slot + period - clock.Now()):
			run(from, from+int64(period/slot))
		}
	}
}

// Capture stands in for capture.Run. It begins with a whole window of history,
// so that there is something to see at once.
func Capture(ctx context.Context, spec capture.Spec, sink capture.Sink) {
	var step func(n int64) (packets, tcp uint64)
	flush := func() {}
	if i := portNamed(spec.Interface); i >= 0 {
		step = simulate(i).step
	} else {
		i := slices.IndexFunc(links, func(l link) bool { return l.name == spec.Interface })
		arrivals := links[i].arrivals(uint64(i))
		if spec.Flows != nil {
			sampler := spec.Flows.Sampler(nil)
			arrivals, flush = office(arrivals, sampler), sampler.Flush
		}
		step = func(n int64) (uint64, uint64) { return arrivals(n), 0 }
	}
	sink.Changed(capture.State{Method: generated})
	follow(ctx, 200*time.Millisecond, func(from, to int64) {
		batch := capture.Batch{First: from, Largest: packet}
		for n := from; n < to; n++ {
			packets, tcp := step(n)
			batch.Bytes = append(batch.Bytes, packets*packet)
			batch.Packets, batch.Responsive = batch.Packets+packets, batch.Responsive+tcp*packet
		}
		flush()
		sink.Count(batch)
	})
}
