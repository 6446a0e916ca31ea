package metrics

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
)

// A scrape sends series that share their labels' memory. The registry holds a whole
// scrape at once, and with prometheus.NewConstMetric most of that is copies of labels.
type scrape struct {
	out   chan<- prometheus.Metric
	pairs map[[2]string]*dto.LabelPair
}

func (s *scrape) send(m metric, value float64, labels []string) {
	pairs := make([]*dto.LabelPair, len(m.labels))
	for i, name := range m.labels {
		pairs[i] = s.pair(name, labels[i])
	}
	slices.SortFunc(pairs, func(a, b *dto.LabelPair) int { return strings.Compare(a.GetName(), b.GetName()) })
	s.out <- series{m, value, pairs}
}

func (s *scrape) pair(name, value string) *dto.LabelPair {
	key := [2]string{name, value}
	if s.pairs[key] == nil {
		// Prometheus refuses a whole scrape for one label that is not UTF-8.
		// Quoting keeps apart names that replacing the bad bytes would merge.
		if !utf8.ValidString(value) {
			value = strconv.Quote(value)
		}
		s.pairs[key] = &dto.LabelPair{Name: new(name), Value: new(value)}
	}
	return s.pairs[key]
}

// series is a prometheus.Metric.
type series struct {
	metric
	value float64
	pairs []*dto.LabelPair
}

func (s series) Desc() *prometheus.Desc { return s.desc }

func (s series) Write(out *dto.Metric) error {
	out.Label = s.pairs
	if s.kind == prometheus.CounterValue {
		out.Counter = &dto.Counter{Value: new(s.value)}
	} else {
		out.Gauge = &dto.Gauge{Value: new(s.value)}
	}
	return nil
}
