package metrics

import (
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// mostClasses bounds the series of a port that has a class for each subscriber.
const mostClasses = 32

// Classes have families of their own, so that a sum over queues counts nothing twice.
var (
	classesOmitted = queueGauge("classes_omitted", "How many of the port's classes are not exported. The worst ones are.")

	classState         = classGauge("state", "1 for the state that the class is in, and 0 for the others.", "state")
	classMeanRate      = classGauge("mean_bytes_per_second", "The mean rate offered to the class.")
	classObservedLoss  = classGauge("observed_loss_ratio", "The class's loss in the window by its own counters.")
	classObservedMarks = classGauge("observed_mark_ratio", "The share of the class's packets that were marked with ECN.")
	classObservedDelay = classGauge("observed_delay_seconds", "The tin's delay as cake itself measures it.", "statistic")

	classLoss        = classGauge("predicted_loss_ratio", "The share of its offered bytes that the class is expected to lose.")
	classMarks       = classGauge("predicted_mark_ratio", "The share of the class's packets that are expected to be marked with ECN.")
	classDelay       = classGauge("predicted_delay_seconds", "Percentiles of the class's delay; under flow queueing, that of bulk traffic.", "percentile")
	classSparseDelay = classGauge("predicted_sparse_delay_seconds", "Percentiles of what a call or a ping waits in the class.", "percentile")
	classHeadroom    = classGauge("headroom_ratio", "The factor by which all of the port's traffic can grow before the class misses the loss target.")
)

func classGauge(name, help string, labels ...string) *metric {
	return queueGauge("class_"+name, help, append([]string{"class"}, labels...)...)
}

func (s *sink) classes(r *report.Report) {
	if len(r.Classes) == 0 {
		return
	}
	worst := r.Classes[:min(len(r.Classes), mostClasses)]
	s.put(classesOmitted, maybe.Of(float64(len(r.Classes)-len(worst))))
	for i := range worst {
		if slices.IndexFunc(worst, func(c report.Class) bool { return c.Name == worst[i].Name }) < i {
			continue // its series would repeat another's
		}
		s.within("class", worst[i].Name).class(&worst[i], r.Valid())
	}
}

func (s *sink) class(c *report.Class, predicted bool) {
	s.state(classState, c.State)
	s.put(classMeanRate, c.MeanRate)
	s.put(classObservedLoss, c.Observed.Loss)
	s.put(classObservedMarks, c.Observed.Marks)
	s.ownDelay(classObservedDelay, c.Observed.Delay)
	if !predicted {
		return
	}
	s.put(classLoss, c.Prediction.Loss)
	s.put(classMarks, c.Prediction.Marks)
	s.briefDelay(classDelay, c.Prediction.Delay)
	s.briefDelay(classSparseDelay, c.Prediction.SparseDelay)
	s.put(classHeadroom, c.Prediction.Headroom)
}
