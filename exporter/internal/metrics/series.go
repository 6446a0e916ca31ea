package metrics

import (
	"slices"
	"strconv"
	"unicode/utf8"

	dto "github.com/prometheus/client_model/go"
)

// A metric is a family of series.
type metric struct {
	name, help string
	kind       dto.MetricType
	index      int     // in declared
	labels     []label // in the order in which their values are given
}

type label struct {
	name  string
	place int // among a series' labels, which go by name
}

// declared holds every metric. It is complete once the package is initialised.
var declared []*metric

func declare(kind dto.MetricType, name, help string, labels ...string) *metric {
	m := &metric{name: "losscast_" + name, help: help, kind: kind, index: len(declared)}
	sorted := slices.Sorted(slices.Values(labels))
	for _, name := range labels {
		m.labels = append(m.labels, label{name, slices.Index(sorted, name)})
	}
	declared = append(declared, m)
	return m
}

// A Scrape holds series by family. A prometheus.Registry would take many times as
// long, to hash, check and sort what is made in good order here.
type Scrape struct {
	families []family // by their metrics' index
	pairs    []pair
	places   map[pairKey]uint32 // in pairs
}

type family struct {
	*metric
	series []series
	// Those from first on belong to owner, the sink that added the last.
	owner *sink
	first int
}

// mostLabels is the number that queue_info has.
const mostLabels = 6

// A series holds no pointer, so the collector has nothing to scan in a large scrape.
type series struct {
	pairs [mostLabels]uint32 // places in Scrape.pairs
	value float64
}

type pairKey struct{ name, value string }

// A pair is a label with a value, which many series share.
type pair struct {
	pairKey
	text string // as in queue="wan"
}

func newScrape() *Scrape {
	s := &Scrape{families: make([]family, len(declared)), places: map[pairKey]uint32{}}
	for i, m := range declared {
		s.families[i].metric = m
	}
	return s
}

// pair returns the place of a label with its value.
func (s *Scrape) pair(name, value string) uint32 {
	key := pairKey{name, value}
	place, known := s.places[key]
	if known {
		return place
	}
	// Prometheus refuses a whole scrape for one label that is not UTF-8.
	// Quoting keeps apart names that replacing the bad bytes would merge.
	if !utf8.ValidString(value) {
		value = strconv.Quote(value)
	}
	place = uint32(len(s.pairs))
	s.places[key] = place
	s.pairs = append(s.pairs, pair{pairKey{name, value}, name + `="` + labelEscaper.Replace(value) + `"`})
	return place
}

// A sink adds the series of the agent, of a queue or of a class.
type sink struct {
	*Scrape
	shared []uint32 // the first labels of each
}

// within returns a sink whose series have one more label.
func (s *sink) within(name, value string) *sink {
	return &sink{s.Scrape, append(slices.Clip(s.shared), s.pair(name, value))}
}

// add adds a series, unless the sink has given it before: Prometheus takes a repeat for an error.
func (s *sink) add(m *metric, value float64, values []string) {
	added := series{value: value}
	for i, place := range s.shared {
		added.pairs[m.labels[i].place] = place
	}
	for i, l := range m.labels[len(s.shared):] {
		added.pairs[l.place] = s.pair(l.name, values[i])
	}
	f := &s.families[m.index]
	if f.owner != s {
		f.owner, f.first = s, len(f.series)
	}
	if slices.ContainsFunc(f.series[f.first:], func(given series) bool { return given.pairs == added.pairs }) {
		return
	}
	if len(f.series) == cap(f.series) {
		f.series = slices.Grow(f.series, len(f.series)) // append's smaller steps would copy a large family many times
	}
	f.series = append(f.series, added)
}
