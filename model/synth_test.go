package model_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

func TestSynthesizeRefusesImpossibleDurations(t *testing.T) {
	arrivals := window.Arrivals{Slot: 1e-3, Bytes: slices.Repeat([]float32{0, 1500}, 100)}
	for _, seconds := range []float64{0, 1e-4, -1, math.NaN(), math.Inf(1)} {
		if _, err := model.Synthesize(arrivals, "markov", 1, seconds); err == nil {
			t.Errorf("%v s gave no error", seconds)
		}
	}
}

func TestSynthesizeMatchesRecordedTraces(t *testing.T) {
	table, err := os.ReadFile(testenv.Data(t, "traces", "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	type link struct{ rate, buffer, loss float64 }
	links := map[string][]link{}
	for line := range strings.Lines(string(table)) {
		var name string
		var l link
		if _, err := fmt.Sscan(line, &name, &l.rate, &l.buffer, &l.loss); err == nil && l.loss >= 1e-4 {
			links[name] = append(links[name], l)
		}
	}

	factors := map[string][]float64{}
	for name, links := range links {
		trace, err := capture.ReadFiles(t.Context(), []string{testenv.Data(t, "traces", name+".txt.gz")}, capture.FileOptions{})
		if err != nil {
			t.Fatal(err)
		}
		for _, source := range model.SynthSources() {
			packets, err := model.Synthesize(trace.Arrivals, source, 1, trace.Duration)
			if err != nil {
				t.Fatal(err)
			}
			var last, count, bytes float64
			depths, lost := make([]float64, len(links)), make([]float64, len(links))
			for seconds, size := range packets {
				for i, l := range links {
					depths[i] = max(depths[i]-l.rate*(seconds-last), 0)
					if depths[i]+float64(size) > l.buffer {
						lost[i] += float64(size)
					} else {
						depths[i] += float64(size)
					}
				}
				last, count, bytes = seconds, count+1, bytes+float64(size)
			}
			rate, number := bytes/last/(float64(trace.Bytes)/trace.Duration), count/float64(trace.Packets)
			if !(math.Abs(rate-1) < 0.01 && math.Abs(number-1) < 0.01) {
				t.Errorf("%s, %s: %.3f times the rate, in %.3f times the packets", name, source, rate, number)
			}
			for i, l := range links {
				ratio := lost[i] / bytes / l.loss
				factors[source] = append(factors[source], max(ratio, 1/ratio))
			}
		}
	}
	for _, source := range model.SynthSources() {
		off := slices.Sorted(slices.Values(factors[source]))
		n := len(off)
		t.Logf("%s: %d cases are off by %.2f at the median and %.2f at the 90th percentile; the worst are %.1f", source, n, off[n/2], off[n*9/10], off[n-2:])
		if !(off[n/2] < 1.2 && off[n*9/10] < 2) {
			t.Error("want under 1.2 and 2")
		}
	}
}
