package infer

import "math"

// The marks of discards that are not congestion.
const (
	idleLoad     = 0.05 // no interval of a nearly idle port is busier
	leastTrickle = 10   // the fewest intervals in which steadiness can be judged
	// slowTrickle is the drops a second up to which a level load need not prove them unrelated to it.
	slowTrickle = 10
)

// isTrickle reports whether the discards cannot be congestion. When in doubt they are
// congestion, since the mistake would call a queue safe while it drops.
func isTrickle(s *series, rate, leastBuffer float64) bool {
	var n, seconds, sent, drops, dropping float64
	var couldFill bool
	for i, p := range s.polls {
		if p.bytes > idleLoad*rate*p.seconds {
			return false
		}
		if !p.counted {
			continue
		}
		n, seconds, sent, drops = n+1, seconds+p.seconds, sent+p.bytes-p.dropped, drops+p.drops
		// A queue that overflows has taken in a whole buffer, in this interval or the one before.
		if i > 0 && p.drops > 0 {
			admitted := p.bytes - p.dropped + s.polls[i-1].bytes - s.polls[i-1].dropped
			dropping++
			couldFill = couldFill || admitted >= leastBuffer/2 || rate*p.seconds < leastBuffer
		}
	}
	if dropping == 0 || n < leastTrickle {
		return false
	}
	if !couldFill {
		return true
	}

	// Overflow takes packets in clumps, and more of them when there is more traffic.
	var dropSquares, sentSquares, products float64
	for _, p := range s.polls {
		if p.counted {
			x, y := p.bytes-p.dropped-sent*p.seconds/seconds, p.drops-drops*p.seconds/seconds
			sentSquares, dropSquares, products = sentSquares+x*x, dropSquares+y*y, products+x*y
		}
	}
	mean := drops / n
	// A steady count varies no more than chance and the polls' timing make it.
	steady := dropping >= n/3 && dropSquares/n <= 2*mean+0.01*mean*mean
	follows := products > 3*math.Sqrt(sentSquares*dropSquares/n) && products/sentSquares*sent/drops > 0.3
	varied := math.Sqrt(sentSquares/n) > 0.3*sent/n
	return steady && !follows && (varied || drops/seconds <= slowTrickle)
}
