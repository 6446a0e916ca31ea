package metrics

import (
	dto "github.com/prometheus/client_model/go"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// These rest on history, and so hold with or without a prediction.
var (
	lossProbability = queueGauge("loss_probability", "The chance that some window within the horizon loses more than the target.", "horizon")
	lossBrier       = queueGauge("loss_probability_brier", "The mean squared error of the past chances for the horizon: 0 is perfect.", "horizon")
	capacity        = queueGauge("capacity_bytes_per_second", "The mean load at which the queue passes its loss target.")
	exhaustion      = queueGauge("exhaustion_timestamp_seconds", "When the weekly peak is expected to reach the capacity; in the past if it has.")
	weekAhead       = queueGauge("week_ahead_bytes_per_second", "The mean load expected in this hour a week from now.")

	storageProblem = declare(dto.MetricType_GAUGE, "storage_problem", "1 for what is wrong with the store of history, and 0 for the others.", "problem")
	storageBytes   = declare(dto.MetricType_GAUGE, "storage_bytes", "The size of the history's file.")
	storageWrites  = declare(dto.MetricType_COUNTER, "storage_writes_total", "Times that the gathered history was written to the file.")
)

func (s *sink) forecast(o *report.Outlook) {
	if o == nil {
		return
	}
	s.put(lossProbability, o.NextWindow.Probability, "window")
	s.put(lossProbability, o.NextDay.Probability, "day")
	s.put(lossProbability, o.NextWeek.Probability, "week")
	s.put(lossBrier, o.NextWindow.Score.Brier, "window")
	s.put(lossBrier, o.NextDay.Score.Brier, "day")
	s.put(capacity, o.Capacity.Load)
	s.put(weekAhead, o.WeekAhead)
	if o.Exhaustion.At != nil {
		s.put(exhaustion, timestamp(*o.Exhaustion.At))
	}
}

// storage sends nothing for a history in memory alone.
func (s *sink) storage(store report.Storage) {
	if store.Path == "" {
		return
	}
	for _, problem := range report.StorageProblems() {
		s.put(storageProblem, truth(problem == store.Problem), problem)
	}
	s.put(storageBytes, store.Bytes)
	s.put(storageWrites, maybe.Of(float64(store.Writes)))
}
