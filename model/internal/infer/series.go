package infer

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/window"
)

// A poll is one usable interval.
type poll struct {
	seconds, bytes float64
	dropped        float64 // bytes
	drops          float64 // as counted, or else in mean packets
	counted        bool    // whether the drop counter was read
}

// series is what the counters of bytes say about a window.
type series struct {
	polls              []poll
	seconds, bytes     float64
	period             float64 // the mean seconds between polls
	packet             float64 // the mean packet in bytes
	fastest, worstLoss float64 // the highest rate and the highest loss of any poll
	slope              float64
	// spreads[i] is the unevenness of neighbouring runs of 2^i polls, beyond what whole packets force.
	spreads []float64
	before  []poll // the sums of seconds and bytes before each poll, and after the last

	runs      []run // the ranking of runs of runLength polls
	runLength int
}

// A run is some neighbouring polls.
type run struct {
	logRate float64
	share   float64 // of the bytes, in this run and all that are busier
}

func usable(i window.Interval) bool {
	const leastSeconds, mostBytes = 1e-6, 1 << 62
	return i.Seconds >= leastSeconds && !math.IsInf(i.Seconds, 0) && i.Bytes >= 0 && i.Bytes < mostBytes
}

// read takes in the intervals, and leaves out those that cannot be true.
func (s *series) read(p *window.Polls) {
	var bytes, packets float64
	for _, i := range p.Intervals {
		if usable(i) && i.Packets.Above(0) {
			bytes, packets = bytes+i.Bytes, packets+i.Packets.Or(0)
		}
	}
	s.packet = window.AssumedPacket
	if bytes > 0 {
		s.packet = bytes / packets
	} else if p.PacketSize.Above(0) {
		s.packet = p.PacketSize.Or(0)
	}
	s.polls = s.polls[:0]
	for _, i := range p.Intervals {
		if usable(i) {
			dropped := max(i.Dropped.Or(i.Drops.Or(0)*s.packet), 0)
			s.polls = append(s.polls, poll{
				seconds: i.Seconds, bytes: i.Bytes, dropped: min(dropped, i.Bytes),
				drops: max(i.Drops.Or(dropped/s.packet), 0), counted: i.Dropped.Known() || i.Drops.Known(),
			})
		}
	}
	s.summarise()
}

func (s *series) summarise() {
	s.seconds, s.bytes, s.before = 0, 0, append(s.before[:0], poll{})
	s.fastest, s.worstLoss, s.runLength = 0, 0, 0
	for _, p := range s.polls {
		s.fastest, s.worstLoss = max(s.fastest, p.bytes/p.seconds), max(s.worstLoss, p.dropped/max(p.bytes, 1))
		s.seconds, s.bytes = s.seconds+p.seconds, s.bytes+p.bytes
		s.before = append(s.before, poll{seconds: s.seconds, bytes: s.bytes})
	}
	s.period = s.seconds / float64(len(s.polls))
	s.spreads = s.spreads[:0]
	for n := 1; 2*n <= len(s.polls); n *= 2 {
		s.spreads = append(s.spreads, s.spread(n))
	}
	s.slope = s.measureSlope()
}

func (s *series) mean() float64 { return s.bytes / s.seconds }

// rate returns the bytes a second in the n polls from the i-th.
func (s *series) rate(i, n int) float64 {
	return (s.before[i+n].bytes - s.before[i].bytes) / (s.before[i+n].seconds - s.before[i].seconds)
}

// spread returns the σ of a split that would make runs of n polls as unlike their
// neighbours as they are. Every offset counts, so it changes little as the window slides.
func (s *series) spread(n int) float64 {
	var difference, sum, squares float64
	for i := 0; i+2*n <= len(s.polls); i++ {
		a, b := s.rate(i, n), s.rate(i+n, n)
		difference, sum, squares = difference+math.Abs(a-b), sum+a+b, squares+(a+b)*(a+b)
	}
	if sum == 0 {
		return leastSpread
	}
	// This inverts the mean of |tanh(σz)|, nearly.
	uneven := min(difference/sum, 0.95)
	variance := uneven * uneven * math.Pi / 2 / (1 - uneven*uneven)
	forced := s.packet / (squares / sum * float64(n) * s.period)
	return math.Sqrt(max(variance-forced, variance/4) + leastSpread*leastSpread)
}

// leastSpread keeps the slope of perfectly level counters finite.
const leastSpread = 0.002

// spreadAt returns the measured spread of halves that are this long, which is at least about a poll.
func (s *series) spreadAt(seconds float64) float64 {
	i, part := math.Modf(min(max(math.Log2(seconds/s.period), 0), float64(len(s.spreads)-1)))
	return s.spreads[int(i)]*(1-part) + s.spreads[min(int(i)+1, len(s.spreads)-1)]*part
}

// measureSlope returns by what power of two the spread grows with each split. It is
// 1 − H: a half for independent arrivals, and less the longer the traffic's memory. The
// polls' own slope, from long runs to short, counts for more the more there are.
func (s *series) measureSlope() float64 {
	const octaves, least, usual, most = 2, 0.15, 0.25, 0.5
	if len(s.spreads) <= octaves {
		return usual
	}
	measured := math.Log2(s.spreads[0]/s.spreads[octaves]) / octaves
	trust := float64(len(s.polls)) / float64(len(s.polls)+60)
	return usual + trust*(min(max(measured, least), most)-usual)
}

// ranked returns the runs of n polls, busiest first.
func (s *series) ranked(n int) []run {
	if n == s.runLength {
		return s.runs
	}
	s.runs, s.runLength = s.runs[:0], n
	var total float64
	for i := 0; i+n <= len(s.polls); i++ {
		if bytes := s.before[i+n].bytes - s.before[i].bytes; bytes > 0 {
			s.runs = append(s.runs, run{math.Log(s.rate(i, n)), bytes})
			total += bytes
		}
	}
	slices.SortFunc(s.runs, func(a, b run) int { return cmp.Compare(b.logRate, a.logRate) })
	var share float64
	for i := range s.runs {
		share += s.runs[i].share / total
		s.runs[i].share = share
	}
	return s.runs
}

// proven returns the fastest rate that must have been offered, but at least the link's.
// To lose a share x of an interval's bytes, they must have come at rate/(1-x) or faster.
// With a loss of 0, the drops are not looked at.
func (s *series) proven(rate, loss float64) float64 {
	if loss > 0 {
		loss = max(loss, s.worstLoss)
	}
	return max(s.fastest, rate/(1-min(loss, mostLoss)))
}

// forgetDrops takes the dropped bytes out of the traffic.
func (s *series) forgetDrops() {
	for i, p := range s.polls {
		s.polls[i] = poll{seconds: p.seconds, bytes: p.bytes - p.dropped, counted: p.counted}
	}
	s.summarise()
}
