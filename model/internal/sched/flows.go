package sched

// FlowQueues is how many queues the flows of a class are dealt into. One more holds a steady flow.
const FlowQueues = 32

// A Packet is a sample of a class's traffic.
type Packet struct {
	Bytes float32
	Queue uint8
}

// Flows lets each flow of a class wait in a queue of its own, under its own AQM.
type Flows struct {
	// Shares holds, for each step, the range of Packets in proportion to which its bytes are dealt out.
	Shares  [][2]int32
	Packets []Packet
	Steady  float64 // the bytes of each step that are one flow's, and are not dealt out
	AQM     AQM     // of one flow

	queues [FlowQueues + 1]Queue
	busy   []*Queue // by backlog, as of the last step
}

func (f *Flows) start(class *Queue) {
	f.empty()
	for i := range f.queues {
		q := &f.queues[i]
		q.AQM, q.codel = f.AQM, class.codel
	}
}

func (f *Flows) empty() {
	for _, q := range f.busy {
		q.backlog, q.codel.above = 0, false
	}
	f.busy = f.busy[:0]
}

// admit deals out the class's bytes of a step.
func (f *Flows) admit(class *Queue, step int) {
	for _, q := range f.busy {
		q.waiting.admitted[step&(history-1)] = 0
	}
	give := func(q *Queue, bytes float64) {
		if bytes <= 0 {
			return
		}
		if q.backlog == 0 {
			q.waiting.restart(step)
			q.waiting.admitted[step&(history-1)] = 0
			f.busy = append(f.busy, q)
		}
		q.backlog += bytes
		q.waiting.admitted[step&(history-1)] += float32(bytes)
	}
	offered := float64(class.Offered[step])
	steady := least(f.Steady, offered)
	give(&f.queues[FlowQueues], steady*class.Growth)
	packets := f.Packets[f.Shares[step][0]:f.Shares[step][1]]
	var total float64
	for _, p := range packets {
		total += float64(p.Bytes)
	}
	for _, p := range packets {
		give(&f.queues[p.Queue], (offered-steady)*class.Growth*float64(p.Bytes)/total)
	}
}

// settle ends a step in which the class is left with a backlog. What it sent is shared
// equally among the flows, and what does not fit is dropped from the longest.
func (f *Flows) settle(class *Queue, step int) {
	f.admit(class, step)
	// The order hardly changes from step to step, which suits an insertion sort.
	for i := 1; i < len(f.busy); i++ {
		for j := i; j > 0 && f.busy[j].backlog < f.busy[j-1].backlog; j-- {
			f.busy[j], f.busy[j-1] = f.busy[j-1], f.busy[j]
		}
	}
	left, room, busy := class.sent, class.Limit, f.busy
	f.busy, class.backlog = f.busy[:0], 0
	for i, q := range busy {
		q.sent = least(q.backlog, left/float64(len(busy)-i))
		q.backlog, left = q.backlog-q.sent, left-q.sent
		q.Limit, q.Tally, q.signalled = room/float64(len(busy)-i), Tally{}, false
		q.Delays, q.DelayBin = class.Delays, class.DelayBin
		room -= least(q.backlog, q.Limit)
		q.settle(step)

		class.backlog, class.Lost, class.Marked = class.backlog+q.backlog, class.Lost+q.Lost, class.Marked+q.Marked
		class.Longest, class.signalled = max(class.Longest, q.Longest), class.signalled || q.signalled
		class.owed, q.owed = class.owed+q.owed, 0
		if q.backlog > 0 {
			f.busy = append(f.busy, q)
		}
	}
	class.Busy++
	class.BusySent += class.sent
	class.repay()
}
