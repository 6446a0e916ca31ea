package metrics

import (
	"maps"
	"slices"
	"strconv"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// What was measured or configured, and so holds with or without a prediction.
var (
	queueState      = queueGauge("state", "1 for the state that the queue is in, and 0 for the others.", "state")
	predictionValid = queueGauge("prediction_valid", "1 if the queue has a prediction, 0 if it has none.")
	noPrediction    = queueGauge("no_prediction", "1 for the reason that the queue has no prediction.", "code")
	note            = queueGauge("note", "1 for each caveat on the queue's figures.", "code")
	reportTime      = queueGauge("report_timestamp_seconds", "The end of the window that the figures describe.")

	queueInfo = queueGauge("queue_info", "Where the queue's rate, buffer, counters and depth came from.",
		"rate_origin", "buffer_origin", "offered_origin", "drops_origin", "depth_origin")
	queueRate    = queueGauge("queue_rate_bytes_per_second", "The service rate that the prediction assumed.")
	queueBuffer  = queueGauge("queue_buffer_bytes", "The buffer that the prediction assumed.")
	queueDepth   = queueGauge("queue_depth_bytes", "The latest sample of the queue's depth.")
	targetLoss   = queueGauge("target_loss_ratio", "The loss that the queue should stay below.")
	targetDelay  = queueGauge("target_delay_seconds", "The delay that the 99th percentile should stay below.")
	observedLoss = queueGauge("observed_loss_ratio", "The loss in the window by the queue's own counters.")

	observedOverflow = queueGauge("observed_overflow_loss_ratio", "The part of the observed loss that found the queue full. AQM dropped the rest.")
	observedMarks    = queueGauge("observed_mark_ratio", "The share of packets that the queue marked with ECN in place of a drop.")
	filteredACKs     = queueGauge("observed_filtered_ack_ratio", "The share of packets that were redundant ACKs and filtered out. They are not loss.")
	observedDelay    = queueGauge("observed_delay_seconds", "The delay as cake itself measures it.", "statistic")
	saturation       = queueGauge("saturated_ratio", "The share of the window for which traffic that adapts filled the link.")

	windowSeen  = queueGauge("window_seconds", "The length of the history that the figures rest on.")
	windowGaps  = queueGauge("window_gap_seconds", "Time in the window that was not seen, and is left out.")
	meanRate    = queueGauge("traffic_mean_bytes_per_second", "The mean rate in the window, with or without a prediction.")
	peakRate    = queueGauge("traffic_peak_bytes_per_second", "The rate in the window's busiest slot.")
	load        = queueGauge("traffic_load_ratio", "The mean rate over the service rate.")
	hurst       = queueGauge("traffic_hurst", "The Hurst parameter: 0.5 without memory, near 1 when bursty at every scale.")
	gaussianity = queueGauge("traffic_gaussianity", "The correlation of a normal Q-Q plot of the traffic: 1 is Gaussian.")
	variance    = queueGauge("traffic_variance_bytes_squared",
		"V(t), the variance of the bytes offered in t seconds: direct from packets or counters, inverted from queue depth.",
		"method", "scale_seconds")

	reviewPredicted = queueGauge("review_predicted_loss_ratio", "The loss that was predicted one window ago.")
	reviewActual    = queueGauge("review_actual_loss_ratio", "The loss that followed that prediction.")
	reviewError     = queueGauge("review_error_log10", "That prediction over what followed, as a power of ten: -1 is ten times too low.")

	sourceUp       = queueGauge("source_up", "1 if the capture or poller works, 0 if it does not.", "source")
	captureInfo    = queueGauge("capture_info", "How the capture counts packets.", "source", "method")
	capturePackets = queueCounter("capture_packets_total", "Packets that the capture counted.", "source")
	captureBytes   = queueCounter("capture_bytes_total", "Bytes that the capture counted.", "source")
	captureDropped = queueCounter("capture_dropped_packets_total", "Packets that the capture missed. The queue did not lose them.", "source")
)

// What is exported only while the queue has a prediction.
var (
	predictedLoss  = queueGauge("predicted_loss_ratio", "The share of offered bytes that the queue is expected to lose if traffic stays like the window's.")
	lossInterval   = queueGauge("predicted_loss_interval_ratio", "The ends of a 90% interval around the predicted loss.", "bound")
	lostBytes      = queueGauge("predicted_lost_bytes_per_second", "The numerator of the predicted loss, to sum across queues.")
	offeredBytes   = queueGauge("offered_bytes_per_second", "The denominator of the predicted loss, present only beside its numerator.")
	predictionInfo = queueGauge("prediction_info", "What the predicted loss rests on.", "basis")
	predictedMarks = queueGauge("predicted_mark_ratio", "The share of packets that the queue is expected to mark with ECN in place of a drop.")
	adaptive       = queueGauge("traffic_adaptive", "1 if the traffic takes whatever rate there is, as bulk TCP does, else 0.")
	modelLoss      = queueGauge("model_loss_ratio", "The loss by each method on its own.", "model")

	delay            = queueGauge("predicted_delay_seconds", "Percentiles of queueing plus transmission delay.", "percentile")
	sparseDelay      = queueGauge("predicted_sparse_delay_seconds", "Percentiles of what a call or a ping waits under flow queueing.", "percentile")
	meanDelay        = queueGauge("predicted_mean_delay_seconds", "The mean of queueing plus transmission delay.")
	headroom         = queueGauge("headroom_ratio", "The factor by which traffic can grow before loss passes the target; below 1 it already has.")
	headroomInterval = queueGauge("headroom_interval_ratio", "The ends of a 90% interval around the headroom.", "bound")
	requiredRate     = queueGauge("required_rate_bytes_per_second", "The rate that would meet the loss target with the present buffer.")
	rateInterval     = queueGauge("required_rate_interval_bytes_per_second", "The ends of a 90% interval around the required rate.", "bound")
	requiredBuffer   = queueGauge("required_buffer_bytes", "The buffer that would meet the loss target at the present rate.")
	criticalScale    = queueGauge("critical_scale_seconds", "The length of the bursts that cause the most loss.")
	overflow         = queueGauge("overflow_probability", "The chance that the queue, from its depth now, overflows within the horizon.")
	horizon          = queueGauge("overflow_horizon_seconds", "The horizon of the overflow probability.")
)

func (s *sink) report(r *report.Report) {
	s.standing(r)
	s.link(r)
	s.observed(&r.Observed)
	s.traffic(r)
	s.classes(r)
	s.forecast(r.Forecast)
	for _, source := range r.Sources {
		s.source(source)
	}
	if r.Valid() {
		s.prediction(r)
	} else if r.Reason.Code == report.Unexplained {
		s.put(modelLoss, r.Models[report.Unfitted].Loss, report.Unfitted) // the mismatch alert needs it most now
	}
}

// standing says how far the queue's figures can be trusted.
func (s *sink) standing(r *report.Report) {
	s.state(queueState, r.State)
	s.put(predictionValid, truth(r.Valid()))
	if !r.Valid() {
		s.put(noPrediction, one, string(r.Reason.Code))
	}
	for _, n := range r.Notes {
		s.put(note, one, string(n.Code))
	}
	s.put(reportTime, timestamp(r.At))
	s.put(reviewPredicted, r.Review.Predicted)
	s.put(reviewActual, r.Review.Actual)
	s.put(reviewError, r.Review.Error)
}

func (s *sink) link(r *report.Report) {
	s.put(queueInfo, one, r.Link.RateOrigin, r.Link.BufferOrigin,
		r.Observed.OfferedOrigin, r.Observed.DropsOrigin, r.Observed.DepthOrigin)
	s.put(queueRate, r.Link.Rate)
	s.put(queueBuffer, r.Link.Buffer)
	s.put(targetLoss, maybe.Positive(r.Target.Loss))
	s.put(targetDelay, r.Target.Delay)
}

func (s *sink) observed(o *report.Observed) {
	s.put(queueDepth, o.Depth)
	s.put(observedLoss, o.Loss)
	s.put(observedOverflow, o.Overflowed)
	s.put(observedMarks, o.Marks)
	s.put(filteredACKs, o.FilteredACKs)
	s.ownDelay(observedDelay, o.Delay)
	s.put(saturation, o.Saturation)
}

func (s *sink) traffic(r *report.Report) {
	s.put(windowSeen, r.Traffic.Duration)
	s.put(windowGaps, r.Traffic.Gaps)
	s.put(meanRate, r.Traffic.MeanRate)
	s.put(peakRate, r.Traffic.PeakRate)
	s.put(load, r.Traffic.Load)
	s.put(hurst, r.Traffic.Hurst)
	s.put(gaussianity, r.Traffic.Gaussianity)
	for _, v := range r.Variance {
		// Nine digits keep a scale exact, and rounding noise out of its label.
		scale := strconv.FormatFloat(v.Scale, 'g', 9, 64)
		s.put(variance, v.Direct, "direct", scale)
		s.put(variance, v.Inverted, "inverted", scale)
	}
}

func (s *sink) source(source report.Source) {
	s.put(sourceUp, truth(source.Up), source.Name)
	if source.Method != "" {
		s.put(captureInfo, one, source.Name, source.Method)
	}
	s.put(capturePackets, source.Packets, source.Name)
	s.put(captureBytes, source.Bytes, source.Name)
	s.put(captureDropped, source.Dropped, source.Name)
}

func (s *sink) prediction(r *report.Report) {
	p := &r.Prediction
	s.put(predictedLoss, p.Loss)
	s.interval(lossInterval, p.LossLow, p.LossHigh)
	s.put(predictedMarks, p.Marks)
	s.put(adaptive, truth(p.Adaptive))
	s.put(predictionInfo, one, p.Basis)
	// Both halves or neither: offered bytes alone would dilute a fleet's loss,
	// as if the queue were known to lose nothing.
	if lost := p.Loss.Times(r.Traffic.MeanRate.NaN()); lost.Known() {
		s.put(lostBytes, lost)
		s.put(offeredBytes, r.Traffic.MeanRate)
	}
	for _, name := range slices.Sorted(maps.Keys(r.Models)) {
		s.put(modelLoss, r.Models[name].Loss, name)
	}

	s.put(delay, p.Delay.P50, "50")
	s.put(delay, p.Delay.P90, "90")
	s.put(delay, p.Delay.P99, "99")
	s.put(delay, p.Delay.P999, "99.9")
	s.put(meanDelay, p.Delay.Mean)
	s.briefDelay(sparseDelay, p.SparseDelay)
	s.put(headroom, p.Headroom)
	s.interval(headroomInterval, p.HeadroomLow, p.HeadroomHigh)
	s.put(requiredRate, p.RequiredRate)
	s.interval(rateInterval, p.RequiredRateLow, p.RequiredRateHigh)
	s.put(requiredBuffer, p.RequiredBuffer)
	s.put(criticalScale, p.CriticalScale)
	s.put(overflow, p.Overflow)
	s.put(horizon, p.Horizon)
}
