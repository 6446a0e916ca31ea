package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller"
)

// mostNamed is how many queues a line of the summary names. Its JSON has them all.
const mostNamed = 5

// discoverySummary says what the printed configuration will give. Its lists hold the names of that.
type discoverySummary struct {
	FromDepth    []string `json:"predicted_from_depth"`
	FromCounters []string `json:"predicted_from_counters"`
	NoLimit      []string `json:"buffer_assumed"`
	NoRate       []string `json:"needs_rate"`
	NoBytes      []string `json:"needs_bytes"`
	Omitted      int      `json:"omitted"` // entries beyond what one configuration takes
	NeedsSecret  bool     `json:"needs_secret"`

	Seconds      maybe.Float     `json:"watched_seconds"`
	Dropping     []droppingQueue `json:"dropping"` // the worst first
	NotDropping  []string        `json:"not_dropping"`
	Still        []string        `json:"still"` // idle, or cached
	DropsUnknown []string        `json:"drops_unknown"`
}

type droppingQueue struct {
	Name           string      `json:"name"`
	DroppedPackets maybe.Float `json:"dropped_packets"`
	Loss           maybe.Float `json:"loss_ratio"`
}

func summarise(entries []entry, omitted int) discoverySummary {
	s := discoverySummary{Omitted: omitted, Dropping: []droppingQueue{}}
	for _, list := range []*[]string{&s.FromDepth, &s.FromCounters, &s.NoLimit, &s.NoRate, &s.NoBytes, &s.NotDropping, &s.Still, &s.DropsUnknown} {
		*list = []string{}
	}
	for _, e := range entries {
		s.addBasis(e.name, e.Found)
		s.addDrops(e.name, e.Delta)
	}
	slices.SortStableFunc(s.Dropping, func(a, b droppingQueue) int { return cmp.Compare(b.Loss.Or(0), a.Loss.Or(0)) })
	return s
}

func (s *discoverySummary) addBasis(name string, f poller.Found) {
	list := &s.FromCounters
	switch {
	case !f.Rate.Known():
		list = &s.NoRate
	case !countsBytes(f):
		list = &s.NoBytes
	case f.HasDepth:
		list = &s.FromDepth
	}
	*list = append(*list, name)
	if isPredictable(f) && f.Limit == (units.Buffer{}) {
		s.NoLimit = append(s.NoLimit, name)
	}
}

func (s *discoverySummary) addDrops(name string, d poller.Delta) {
	s.Seconds = maybe.Positive(max(s.Seconds.Or(0), d.Elapsed.Seconds()))
	switch {
	case d.DroppedPackets.Above(0) || d.DroppedBytes.Above(0):
		loss := cmp.Or(d.DroppedBytes.Over(d.OfferedBytes), d.DroppedPackets.Over(d.OfferedPackets))
		s.Dropping = append(s.Dropping, droppingQueue{Name: name, DroppedPackets: d.DroppedPackets, Loss: maybe.Of(min(loss.NaN(), 1))})
	case !d.DroppedPackets.Known() && !d.DroppedBytes.Known():
		s.DropsUnknown = append(s.DropsUnknown, name)
	case d.OfferedBytes.Above(0) || d.OfferedPackets.Above(0):
		s.NotDropping = append(s.NotDropping, name)
	default:
		s.Still = append(s.Still, name)
	}
}

// comments writes the summary as YAML comments.
func (s discoverySummary) comments(device string) string {
	var text strings.Builder
	line := func(heading string, names []string) {
		if len(names) == 0 {
			return
		}
		var shown []string
		for _, name := range names[:min(len(names), mostNamed)] {
			shown = append(shown, strings.TrimPrefix(name, device+"/"))
		}
		fmt.Fprintf(&text, "#   %s (%d): %s", heading, len(names), strings.Join(shown, ", "))
		if len(names) > mostNamed {
			fmt.Fprintf(&text, " and %d more", len(names)-mostNamed)
		}
		text.WriteString("\n")
	}
	predicted := len(s.FromDepth) + len(s.FromCounters)
	fmt.Fprintf(&text, "# Summary: %d of %d queues will be predicted while they carry traffic.\n", predicted, predicted+len(s.NoRate)+len(s.NoBytes))
	line("From depth and counters", s.FromDepth)
	line("From counters alone", s.FromCounters)
	if len(s.NoLimit) > 0 {
		fmt.Fprintf(&text, "#   For %d of these the device reports no limit, so a typical one is assumed: `buffer` narrows the prediction.\n", len(s.NoLimit))
	}
	line("Not until `rate` is set", s.NoRate)
	line("Not without a counter in `sent_bytes`", s.NoBytes)
	if s.Omitted > 0 {
		fmt.Fprintf(&text, "#   %d more do not fit into one configuration: choose with --interface.\n", s.Omitted)
	}

	var dropping []string
	for _, q := range s.Dropping {
		dropping = append(dropping, q.Name+" "+cmp.Or(formatKnown(q.Loss, units.Percent), formatKnown(q.DroppedPackets, packetsText), "some bytes"))
	}
	fmt.Fprintf(&text, "# Between two readings %s apart:\n", s.Seconds.Format(units.Seconds))
	line("Dropping now", dropping)
	line("Drops unknown", s.DropsUnknown)
	fmt.Fprintf(&text, "#   Sending without drops: %d. Idle, or cached for longer than that: %d.\n", len(s.NotDropping), len(s.Still))
	if s.NeedsSecret {
		text.WriteString("# Put the secret in place of " + secretPlaceholder + ", or give it to discover as a file.\n")
	}
	return text.String()
}

func formatKnown(value maybe.Float, format func(float64) string) string {
	if !value.Known() {
		return ""
	}
	return value.Format(format)
}
