package model

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/report"
)

// flood is steady traffic in packets of 1 kB.
func flood(load float64) *Snapshot {
	s := steady(load)
	s.Arrivals.Packets = s.Arrivals.Total() / 1000
	return s
}

func under(name string, s *Snapshot) *Snapshot {
	d, _ := report.NamedDiscipline(name)
	s.Link = s.Link.Under(d, 1000)
	return s
}

func TestAQMHoldsAFloodToItsExcessAndAdvisesNoBuffer(t *testing.T) {
	for _, name := range []string{"codel", "fq_codel", "cake"} {
		r := evaluate(under(name, flood(1.05)), everything)
		p := r.Prediction
		within(t, name+" loss", p.Loss, 0.05/1.05, 1.15)
		within(t, name+" required rate", p.RequiredRate, 1.05e6, 1.02)
		if r.State != report.Losing || p.RequiredBuffer.Known() || !p.Delay.P99.Below(0.15) || p.SparseDelay.P99.Known() != (name != "codel") {
			t.Errorf("%s: %s, with delays of %v and %v", name, r.Verdict, p.Delay.P99, p.SparseDelay.P99)
		}
	}
}

func TestADisciplineCanBeAskedAbout(t *testing.T) {
	s := flood(1.05)
	s.Link.Buffer = Known(300_000)
	fifo, cake := evaluate(s, Options{}).Prediction, evaluate(s, Options{Discipline: "cake"}).Prediction
	if !cake.Delay.P99.Below(fifo.Delay.P99.NaN()/2) || !cake.SparseDelay.P99.Below(0.005) {
		t.Errorf("a FIFO delays by %v, and cake by %v and %v", fifo.Delay.P99, cake.Delay.P99, cake.SparseDelay.P99)
	}
	if r := evaluate(s, Options{Discipline: "coke"}); r.Valid() || !strings.Contains(r.Verdict, "cake") {
		t.Errorf("got %s", r.Verdict)
	}
}

// withClasses shares the port's steady traffic among FIFO classes, whose drops are not counted.
func withClasses(s *Snapshot, classes []*report.Discipline, shares ...float64) *Snapshot {
	counted(s, 1e9, 1e9)
	s.Link.Discipline = &report.Discipline{Kind: "htb", Ceil: s.Link.Rate.NaN(), Children: classes}
	s.Polls.Loss, s.Polls.Classes = Float{}, map[string]*Polls{}
	for i, class := range classes {
		class.Name, class.Limit = fmt.Sprint("1:", i+1), Buffer{Bytes: 20_000}
		polls := &Polls{PacketSize: s.PacketSize(), Intervals: slices.Clone(s.Polls.Intervals)}
		for j := range polls.Intervals {
			polls.Intervals[j].Bytes *= shares[i]
		}
		s.Polls.Classes[class.Name] = polls
	}
	return s
}

func TestClassesShareTheLinkAsTheirSettingsSay(t *testing.T) {
	type classes = []*report.Discipline
	for name, c := range map[string]struct {
		classes classes
		sent    [2]float64 // of 600 kB/s each, on a link of 1 MB/s
	}{
		"strict priority": {classes{{Priority: 2}, {Priority: 1}}, [2]float64{400e3, 600e3}},
		"weights":         {classes{{Weight: 11}, {Weight: 9}}, [2]float64{550e3, 450e3}},
		"a ceiling":       {classes{{Ceil: 300e3}, {}}, [2]float64{300e3, 600e3}},
		"a sure rate":     {classes{{Rate: 500e3, Weight: 1, Priority: 7}, {Rate: 100e3, Weight: 1}}, [2]float64{500e3, 500e3}},
	} {
		r := evaluate(withClasses(steady(1.2), c.classes, 0.5, 0.5), Options{})
		within(t, name+": the port's loss", r.Prediction.Loss, 1-(c.sent[0]+c.sent[1])/1.2e6, 1.03)
		for _, class := range r.Classes {
			if want := 1 - c.sent[class.Name[2]-'1']/600e3; math.Abs(class.Prediction.Loss.Or(9)-want) > 0.005 || (class.State == report.Losing) != (want > 0) {
				t.Errorf("%s: class %s is %s and loses %v, want %g", name, class.Name, class.State, class.Prediction.Loss, want)
			}
		}
	}
}

func TestAPortsHeadroomIsThatOfTheFirstClassToMissItsTarget(t *testing.T) {
	r := evaluate(withClasses(steady(0.2), []*report.Discipline{{Ceil: 30e3}, {}}, 0.1, 0.9), Options{})
	within(t, "the port's headroom", r.Prediction.Headroom, 1.5, 1.1)
	within(t, "the other class's", r.Classes[slices.IndexFunc(r.Classes, func(c report.Class) bool { return c.Name == "1:2" })].Prediction.Headroom, 970.0/180, 1.05)
}

func TestBulkTCPSaturatesAQMAndAFloodDoesNot(t *testing.T) {
	filled := func(discipline string, load, responsive float64) *Snapshot {
		s := under(discipline, counted(flood(load), 1e6, 10_000))
		s.Arrivals.Responsive = Known(responsive)
		return s
	}
	for name, c := range map[string]struct {
		*Snapshot
		state    report.State
		adaptive bool
	}{
		"TCP through cake":    {filled("cake", 1.02, 1), report.Saturated, true},
		"TCP through a FIFO":  {filled("fifo", 1.02, 1), report.Losing, true},
		"a flood of UDP":      {filled("cake", 1.02, 0), report.Losing, false},
		"a flood of TCP SYNs": {filled("cake", 2, 1), report.Losing, false},
	} {
		r := evaluate(c.Snapshot, Options{})
		if p := r.Prediction; r.State != c.state || p.Adaptive != c.adaptive || p.RequiredRate.Known() == c.adaptive || r.Observed.Saturation.Above(0.9) != c.adaptive {
			t.Errorf("%s: %s: %s", name, r.State, r.Verdict)
		}
		if faster := evaluate(c.Snapshot, Options{Rate: 4e6}); faster.Prediction.Loss.Above(1e-3) != c.adaptive || hasNote(faster, report.Adaptive) != c.adaptive {
			t.Errorf("%s at four times the rate: %s", name, faster.Verdict)
		}
	}
}
