package flow

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// staged is how many packets a sampler looks at together, to see which are in a burst.
const staged = 2048

// A Sampler feeds a reservoir from one capture. It is not safe for concurrent use.
type Sampler struct {
	reservoir *Reservoir
	translate func(Key) Key
	staging   []Sample

	scales [4]scale
	last   time.Duration // the time of the latest packet that was weighed
}

// Sampler returns a new feed. If translate is not nil, it is asked for the true key of
// each packet that is admitted, which is seldom more than a few hundred a second. No lock is held meanwhile.
func (r *Reservoir) Sampler(translate func(Key) Key) *Sampler {
	s := &Sampler{reservoir: r, translate: translate, staging: make([]Sample, 0, staged)}
	// These span the times in which buffers fill.
	for i, width := range [...]time.Duration{1, 8, 64, 512} {
		s.scales[i].width = width * time.Millisecond
	}
	return s
}

// Add offers a packet, or a sample that the capture itself drew. They should come roughly in the order of their times.
func (s *Sampler) Add(sample Sample) {
	if sample.Bytes < 1 {
		return // a negative overhead can leave a frame nothing
	}
	s.staging = append(s.staging, sample)
	if len(s.staging) == staged {
		s.Flush()
	}
}

// Flush hands what was added to the reservoir.
func (s *Sampler) Flush() {
	byTime := func(a, b Sample) int { return cmp.Compare(a.At, b.At) }
	if !slices.IsSortedFunc(s.staging, byTime) {
		slices.SortFunc(s.staging, byTime)
	}
	if s.last == 0 && len(s.staging) > 0 {
		s.last = s.staging[0].At // the time before the first packet was not seen to be silent
	}
	for i := range s.scales {
		s.scales[i].weigh(s.staging, s.last)
	}
	if n := len(s.staging); n > 0 {
		s.last = s.staging[n-1].At
	}
	admitted := s.reservoir.admit(s.staging)
	if s.translate != nil {
		for i := range admitted {
			admitted[i].Key = s.translate(admitted[i].Key)
		}
	}
	s.reservoir.keep(admitted)
	s.staging = s.staging[:0]
}

// A scale follows the traffic in blocks of one width, to tell how unusual each is.
type scale struct {
	width time.Duration
	block time.Duration // the number of the latest
	bytes float64       // in that block so far

	// These fade with time, and give the blocks' mean and variance.
	blocks, sum, squares float64
}

const (
	// memory is the time in which the moments fade to a third.
	memory = 5 * time.Minute
	// longestPause is all that a silence counts for, since it may be a gap or a jump between files.
	longestPause = time.Second
)

// weigh raises the importance of samples by the square of how many standard deviations
// their block stands above the mean. That needs no knowledge of the link, and the
// square's mean is bounded, so some of the sample is always left for quiet times.
func (c *scale) weigh(samples []Sample, last time.Duration) {
	var passed time.Duration
	for len(samples) > 0 {
		block := samples[0].At / c.width
		if block != c.block {
			c.block, c.bytes = block, 0
		}
		before, n := c.bytes, 0
		for end := (block + 1) * c.width; n < len(samples) && samples[n].At < end; n++ {
			c.bytes += float64(samples[n].Bytes)
		}
		pause := min(max(samples[n-1].At-last, 0), longestPause)
		last, passed = samples[n-1].At, passed+pause
		c.blocks += float64(pause) / float64(c.width)
		c.sum += c.bytes - before
		c.squares += c.bytes*c.bytes - before*before

		blocks := c.blocks + 1
		mean := c.sum / blocks
		excess := max(c.bytes-mean, 0)
		importance := float32(1 + excess*excess/max(c.squares/blocks-mean*mean, 1))
		for i := range samples[:n] {
			samples[i].importance = max(samples[i].importance, importance)
		}
		samples = samples[n:]
	}
	fade := math.Exp(-passed.Seconds() / memory.Seconds())
	c.blocks, c.sum, c.squares = c.blocks*fade, c.sum*fade, c.squares*fade
}
