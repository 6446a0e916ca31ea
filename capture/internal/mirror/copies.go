// Package mirror finds what a mirror port adds to traffic and takes from it:
// frames that it delivers more than once, and frames that it loses.
package mirror

import (
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
)

const (
	// remembered is well below the 65,536 packets after which IP's identifier repeats.
	remembered = 1 << 14
	// mostSightings is how often a mirror may deliver a frame: in and out, on either
	// side of a router. What comes more often was sent so.
	mostSightings = 4

	// A copy follows at once, or after a switch's queue, or, altered, after a router's.
	atOnce      = time.Millisecond
	switchDelay = 100 * time.Millisecond
	routerDelay = time.Second

	// Copies are believed in once there are leastCopies, and they are a share of the
	// packets. It is higher for those that could be retransmissions.
	leastCopies   = 16
	plainShare    = 0.02
	doubtfulShare = 0.3
	judgedPackets = 2048
)

// Copies finds the frames that were seen before. Senders repeat packets too, so
// a repeat is only a suspect, and counts as a copy while suspects are Common.
type Copies struct {
	printer frame.Fingerprinter

	// The packets are in a ring, with a chain through those of each bucket.
	ring    [remembered]sighting
	buckets [2 * remembered]uint32
	newest  uint32
	senders [1 << 12]sender

	packets  int
	suspects [doubtful + 1]int
}

type sighting struct {
	whole    uint64
	at       int64
	path     uint32
	older    uint32
	times    uint8
	evidence evidence // what it has added to suspects
}

// evidence is what a repeat says of the capture.
type evidence uint8

const (
	none     evidence = iota
	plain             // it came at once, or by another path
	doubtful          // it came later, unaltered
)

// sender tells whether the packets between two hosts differ at all. Those of a
// generator, or of a capture whose fields were blanked, may not.
type sender struct {
	hosts, serial uint64
	varies        bool
}

// Suspect reports whether a frame repeats a recent one. Times are in nanoseconds.
func (c *Copies) Suspect(at int64, f frame.Frame) bool {
	mark, ok := c.printer.Take(f)
	if !ok {
		return false
	}
	from := &c.senders[mark.Hosts%uint64(len(c.senders))]
	*from = sender{mark.Hosts, mark.Serial, from.hosts == mark.Hosts && (from.varies || from.serial != mark.Serial)}

	first := c.find(mark.Whole)
	if first.times > mostSightings {
		return false
	}
	first.times++
	if first.times > mostSightings {
		c.suspects[first.evidence] = max(c.suspects[first.evidence]-1, 0)
		return false
	}
	delay, altered := time.Duration(at-first.at).Abs(), first.path != uint32(mark.Path)
	if first.times == 1 || delay > routerDelay || delay > switchDelay && !altered {
		first.at, first.path = at, uint32(mark.Path)
		c.packets++
		return false
	}
	if first.evidence == none && from.varies && (altered || !mark.Acknowledgement) {
		first.evidence = doubtful
		if altered || delay <= atOnce {
			first.evidence = plain
		}
		c.suspects[first.evidence]++
	}
	return true
}

// find returns a packet's sighting, which is new if it was seen 0 times.
func (c *Copies) find(whole uint64) *sighting {
	bucket := &c.buckets[whole%uint64(len(c.buckets))]
	for n, age := *bucket, uint32(0); n != 0 && c.newest-n >= age && c.newest-n < remembered; n = c.ring[n%remembered].older {
		if c.ring[n%remembered].whole == whole {
			return &c.ring[n%remembered]
		}
		age = c.newest - n + 1 // ages must rise, or a chain could loop once the numbers wrap
	}
	c.newest++
	c.ring[c.newest%remembered], *bucket = sighting{whole: whole, older: *bucket}, c.newest
	return &c.ring[c.newest%remembered]
}

// Common reports whether the latest suspects are copies. It is to be asked after every few hundred frames.
func (c *Copies) Common() bool {
	reaches := func(suspects int, share float64) bool {
		return suspects >= leastCopies && float64(suspects) >= share*float64(c.packets)
	}
	common := reaches(c.suspects[plain], plainShare) || reaches(c.suspects[plain]+c.suspects[doubtful], doubtfulShare)
	for c.packets > judgedPackets {
		c.packets, c.suspects[plain], c.suspects[doubtful] = c.packets/2, c.suspects[plain]/2, c.suspects[doubtful]/2
	}
	return common
}

// Rewind prepares for the same frames to come again, and keeps what was learnt of them.
func (c *Copies) Rewind() {
	for i := range c.ring {
		if s := &c.ring[i]; s.times <= mostSightings {
			s.times, s.evidence = 0, none
		}
	}
}
