package sched

func (q *Queue) admit(step int) {
	bytes := float64(q.Offered[step]) * q.Growth
	if q.backlog == 0 {
		q.waiting.restart(step)
	}
	q.waiting.admitted[step&(history-1)] = float32(bytes)
	q.backlog += bytes
	q.Arrived += bytes
	q.sent = 0
}

func (q *Queue) empty() {
	q.backlog, q.owed, q.codel.above = 0, 0, false
	if q.Flows != nil {
		q.Flows.empty()
	}
}

// settle ends a step: it drops what does not fit, and lets the AQM act.
func (q *Queue) settle(step int) {
	if q.backlog <= crumb {
		q.empty()
		if q.Delays != nil {
			q.Delays[0] += q.sent
		}
		return
	}
	if q.Flows != nil {
		q.Flows.settle(q, step)
		return
	}
	if excess := q.backlog - q.Limit; excess > 0 {
		q.backlog = q.Limit
		q.Lost += excess
		q.signalled = true
		q.waiting.admitted[step&(history-1)] -= float32(excess)
	}
	wait := q.waiting.remove(q.sent, step)
	q.Busy++
	q.BusySent += q.sent
	if wait > q.Longest {
		q.Longest = wait
	}
	if q.Delays != nil {
		q.Delays[min(int(wait/q.DelayBin+0.5), len(q.Delays)-1)] += q.sent
	}
	if q.AQM.Interval > 0 {
		q.manage(step, wait)
	}
}

// history is the steps for which a queue remembers when its bytes came. A longer wait reads as that long.
const history = 1 << 13

// waiting follows the head of a queue through the steps in which its bytes came.
type waiting struct {
	admitted [history]float32
	head     int
	taken    float64 // of the head's step
}

func (w *waiting) restart(step int) { w.head, w.taken = step, 0 }

// remove takes bytes from the head, and returns the steps that the new head has waited.
func (w *waiting) remove(bytes float64, step int) float64 {
	w.taken += bytes
	for w.head < step && (w.taken >= float64(w.admitted[w.head&(history-1)]) || step-w.head >= history-1) {
		w.taken -= least(float64(w.admitted[w.head&(history-1)]), w.taken)
		w.head++
	}
	return float64(step+1-w.head) - least(w.taken/(float64(w.admitted[w.head&(history-1)])+crumb), 1)
}
