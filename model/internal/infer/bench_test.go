package infer

import (
	"testing"

	"github.com/losscast/losscast/model/internal/search"
)

// BenchmarkEvaluation is all that one port costs: the inference, and the searches for
// headroom and required rate with their ends, and for the required buffer.
func BenchmarkEvaluation(b *testing.B) {
	for _, port := range []struct {
		name       string
		load, loss float64
	}{{"idle", 0.001, 0}, {"busy", 0.5, 0}, {"losing", 0.5, 0.002}} {
		polls, link := counters(60, 10, port.load*gigabit, 0.2, port.loss), Link{Rate: gigabit}
		var in Inferrer
		b.Run(port.name+"/infer", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				mustInfer(b, &in, polls, link)
			}
		})
		b.Run(port.name+"/whole", func(b *testing.B) {
			for b.Loop() {
				r := mustInfer(b, &in, polls, link)
				r.Interval(false, headroom(link.Rate))
				r.Interval(false, requiredRate(r, link.Rate))
				search.Least(func(buffer float64) float64 { return r.Central.TailDrop(link.Rate, buffer, 1) }, target, r.Central.Buffer, 1500, 10*link.Rate)
			}
		})
	}
}
