package lab

import (
	"slices"
	"time"

	"github.com/losscast/losscast/e2e/internal/lab/rig"
	"github.com/losscast/losscast/internal/maybe"
)

// Truth is what the kernel did with the packets that arrived in a window.
type Truth struct {
	Factor float64 `json:"rate_factor"`
	Load   float64 `json:"load_ratio"`
	Share
	Marks        float64          `json:"mark_ratio"` // of the packets
	FilteredACKs int              `json:"filtered_acks"`
	BulkDelay    maybe.Float      `json:"bulk_delay_p99_seconds"`
	ProbeDelay   maybe.Float      `json:"probe_delay_p99_seconds"`
	Classes      map[string]Share `json:"classes,omitempty"`
	// Overflows counts the drops of a full queue. Under AQM only tc tells them apart, and it counts the whole run.
	Overflows maybe.Float `json:"overflow_drops"`
}

// Share is what the port or a class was offered, and lost.
type Share struct {
	Packets   int `json:"packets"`
	Bytes     int `json:"bytes"`
	Drops     int `json:"drops"`
	LostBytes int `json:"lost_bytes"`
	// Loss is a share of the bytes.
	Loss float64 `json:"loss_ratio"`
}

func (s Share) with(p rig.Packet, lost bool) Share {
	s.Packets++
	s.Bytes += p.Bytes
	if lost {
		s.Drops++
		s.LostBytes += p.Bytes
	}
	s.Loss = float64(s.LostBytes) / float64(s.Bytes)
	return s
}

// truthOf sums up the packets that arrived between two times from the run's start.
func truthOf(job rig.Job, run *rig.Run, from, to time.Duration) Truth {
	t := Truth{Factor: job.Factor, Classes: map[string]Share{}}
	delays := map[rig.Kind][]time.Duration{}
	var marks int
	for _, p := range run.Packets {
		if p.At < from || p.At >= to {
			continue
		}
		// The wire cannot tell a filtered ACK from a dropped one, so where cake filters, all count as filtered.
		filtered := p.Fate == rig.Dropped && p.Kind == rig.ACK && run.Final.FilteredACKs > 0
		lost := p.Fate == rig.Dropped && !filtered
		t.Share = t.with(p, lost)
		if class := job.Setup.ClassOf(p.DSCP); class != "" {
			t.Classes[class] = t.Classes[class].with(p, lost)
		}
		switch {
		case filtered:
			t.FilteredACKs++
		case !lost:
			delays[p.Kind] = append(delays[p.Kind], p.Delay)
		}
		if p.Fate == rig.Marked {
			marks++
		}
	}
	t.Load = float64(t.Bytes) * 8 / (to - from).Seconds() / (job.Rate * job.Factor)
	t.Marks = float64(marks) / float64(max(1, t.Packets))
	t.Overflows = overflows(job.Setup, run, t.Drops)
	t.BulkDelay, t.ProbeDelay = p99(delays[rig.Bulk]), p99(delays[rig.Probe])
	return t
}

func overflows(setup rig.Setup, run *rig.Run, drops int) maybe.Float {
	switch {
	case !setup.AQM:
		return maybe.Of(float64(drops))
	case run.Final.MemoryFull:
		return maybe.Float{}
	}
	return maybe.Of(float64(run.Final.Overflows))
}

func p99(delays []time.Duration) maybe.Float {
	if len(delays) == 0 {
		return maybe.Float{}
	}
	slices.Sort(delays)
	return maybe.Of(delays[len(delays)*99/100].Seconds())
}
