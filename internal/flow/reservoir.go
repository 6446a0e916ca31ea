package flow

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// A Sample is one packet, which may stand for others that were not kept.
type Sample struct {
	At    time.Duration // on the clock of the capture
	Bytes float32       // on the wire, with those that it stands for
	// importance multiplies its chance of being kept. It is 1 outside bursts.
	importance float32
	Key
	// Estimated is set if it stands for others.
	Estimated bool
}

// survives draws whether a sample is kept at a threshold, and makes one that is stand for those that are not.
func (s *Sample) survives(threshold float32, random *rand.Rand) bool {
	worth := s.Bytes * s.importance
	if worth >= threshold {
		return true
	}
	s.Bytes, s.Estimated = threshold/s.importance, true
	return random.Float32()*threshold < worth
}

// Capacity is the most samples that a reservoir holds, at 56 bytes each.
const Capacity = 36_864

// partsInWindow is the number of stretches of time that are thinned apart, so that
// a flood leaves no coarser sample of the time after it.
const partsInWindow = 8

// A Reservoir holds the samples of the latest window. It is safe for concurrent use.
type Reservoir struct {
	mask Mask
	span time.Duration // of a part; 0 if there is only one

	mu     sync.Mutex
	parts  []part
	random *rand.Rand
}

// A part holds the samples of one stretch of time. They are only ever appended to
// or replaced whole, so a reader needs no copy.
type part struct {
	number    int64
	threshold float32
	samples   []Sample
}

// NewReservoir returns an empty reservoir. With a window of 0 it forgets nothing by age.
// An address is masked before it is kept.
func NewReservoir(window time.Duration, mask Mask) *Reservoir {
	// The seed is fixed, so that a file gives the same report each time.
	r := &Reservoir{mask: mask, span: window / partsInWindow, parts: make([]part, 1), random: rand.New(rand.NewPCG(1, 1))}
	if r.span > 0 {
		r.parts = make([]part, partsInWindow+1)
	}
	return r
}

func (r *Reservoir) partCapacity() int { return Capacity / len(r.parts) }

// partLocked returns the part for a time, or nil if that has been overwritten.
func (r *Reservoir) partLocked(at time.Duration) *part {
	if r.span == 0 {
		return &r.parts[0]
	}
	number, count := int64(max(at, 0)/r.span), int64(len(r.parts))
	p := &r.parts[number%count]
	if p.number > number {
		return nil
	}
	if p.number < number {
		*p = part{number: number}
		// Starting a little below the last threshold saves keeping much that would soon be thinned out.
		if last := &r.parts[(number-1)%count]; last.number == number-1 {
			p.threshold = last.threshold * float32(len(last.samples)) / float32(r.partCapacity()) / 4
		}
	}
	return p
}

// admit returns those of the samples that pass the present threshold, in their memory.
func (r *Reservoir) admit(samples []Sample) []Sample {
	r.mu.Lock()
	defer r.mu.Unlock()
	admitted := samples[:0]
	for _, s := range samples {
		if p := r.partLocked(s.At); p != nil && s.survives(p.threshold, r.random) {
			admitted = append(admitted, s)
		}
	}
	return admitted
}

func (r *Reservoir) keep(samples []Sample) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range samples {
		p := r.partLocked(s.At)
		if p == nil {
			continue
		}
		for len(p.samples) == cap(p.samples) {
			p.thin(r.partCapacity(), r.random)
		}
		if s.survives(p.threshold, r.random) {
			s.Key = r.mask.apply(s.Key)
			p.samples = append(p.samples, s)
		}
	}
}

// Absorb adds the samples of another reservoir, as if they were later by shift.
func (r *Reservoir) Absorb(other *Reservoir, shift time.Duration) {
	samples := slices.Concat(other.Read(0).Parts...)
	for i := range samples {
		samples[i].At += shift
	}
	r.keep(samples)
}

// thin raises the threshold until about a fifth of the capacity is free.
func (p *part) thin(capacity int, random *rand.Rand) {
	const step = 1.1
	for p.expected() > 0.8*float32(capacity) {
		p.threshold = max(p.threshold*step, 1)
	}
	kept := make([]Sample, 0, capacity)
	for _, s := range p.samples {
		if s.survives(p.threshold, random) {
			kept = append(kept, s)
		}
	}
	p.samples = kept
}

// expected returns the number of samples that the threshold would leave.
func (p *part) expected() (count float32) {
	for i := range p.samples {
		count += min(p.samples[i].Bytes*p.samples[i].importance/max(p.threshold, 1), 1)
	}
	return count
}

// A Window is what a reservoir held at one moment. It never changes.
type Window struct {
	Origin time.Duration // the time, on the samples' clock, at which the arrivals start
	Mask   Mask
	// Parts holds the samples in no order. Some may lie outside the arrivals.
	Parts [][]Sample
}

// Read returns the samples for arrivals that start at origin. It forgets those that are
// older, which on a silent link nothing would overwrite.
func (r *Reservoir) Read(origin time.Duration) *Window {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := &Window{Origin: origin, Mask: r.mask}
	for i := range r.parts {
		p := &r.parts[i]
		if r.span > 0 && time.Duration(p.number+1)*r.span <= origin {
			p.samples = nil
		}
		w.Parts = append(w.Parts, p.samples)
	}
	return w
}
