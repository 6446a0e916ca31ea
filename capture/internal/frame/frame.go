// Package frame works out what a captured packet amounts to on the wire. With
// GSO, GRO, TSO or BIG TCP one packet stands for many frames, each with its own
// headers; and a capture may carry headers that the link never does.
package frame

// HeaderBytes is a snapshot length that holds every header that a Sizer reads
// in all but contrived packets. With less it assumes the usual TCP header.
const HeaderBytes = 192

// Frame is a packet as it was captured.
type Frame struct {
	Link   Link
	Header []byte // its start
	Length int    // its original length
}

// Missing returns the bytes by which a frame falls short of the length in its IP
// header, as one does that a mirror has cut.
func (f Frame) Missing() int {
	p := unwrap(f.Link, f.Header, f.Length)
	return max(p.stated()-p.length, 0)
}

// Sizer measures packets for one link.
type Sizer struct {
	MTU      int // the largest IP packet of the link; longer TCP and UDP packets are split
	Overhead int // bytes added to each frame; may be negative
}

// Wire is what one packet amounts to.
type Wire struct {
	Frames  int
	Bytes   int // of all the frames, with their overhead
	Largest int // of the largest frame, likewise
}

// Size measures a packet whose original length is length, of which header holds
// the start. It does not allocate. A link type that is not Known counts as it is.
func (s *Sizer) Size(link Link, header []byte, length int) Wire {
	if s.Ordinary(link, length) {
		return s.Whole(length)
	}
	p := unwrap(link, header, length)
	// A checksum or a trailer may take a frame past the MTU, but not the packet in it.
	if stated := p.stated(); p.length <= s.MTU || stated > 0 && stated <= s.MTU {
		return s.Whole(p.length + p.linkHeader)
	}
	return s.split(p)
}

// Ordinary reports whether Size would return Whole(length) whatever the header
// holds. Both are inlined, so a tight loop can try them first.
func (s *Sizer) Ordinary(link Link, length int) bool {
	return link == Ethernet && length <= s.LongestOrdinary()
}

// LongestOrdinary returns the length of the longest Ethernet frame that is Ordinary.
func (s *Sizer) LongestOrdinary() int { return s.MTU + ethernetHeader }

// Whole measures a frame that is neither split nor unwrapped.
func (s *Sizer) Whole(length int) Wire {
	bytes := max(length+s.Overhead, 0)
	return Wire{Frames: 1, Bytes: bytes, Largest: bytes}
}

// split cuts a packet above the MTU as the kernel would, taking the segments to
// be as large as the MTU allows: a capture does not hold their real size.
func (s *Sizer) split(p packet) Wire {
	repeated, dropped := p.segmentHeaders()
	segment := s.MTU - repeated
	if repeated == 0 || segment <= 0 {
		return s.Whole(p.length + p.linkHeader)
	}
	payload := p.length - dropped - repeated
	frames := max((payload+segment-1)/segment, 1)
	each := p.linkHeader + repeated + s.Overhead
	return Wire{Frames: frames, Bytes: max(payload+frames*each, 0), Largest: max(min(payload, segment)+each, 0)}
}
