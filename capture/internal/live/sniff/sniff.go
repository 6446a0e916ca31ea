// Package sniff reads packet headers from an interface through libpcap, many to
// a call: a cgo call for each would cost several times the rest of the work.
package sniff

import "time"

// Hold is how long the kernel may keep a packet back, to deliver it with others.
// Its timer can take up to twice as long.
const Hold = 64 * time.Millisecond

// Options says what to capture.
type Options struct {
	Interface   string
	In, Out     bool // at least one
	Filter      string
	Promiscuous bool
	PlainUpTo   int // an Ethernet frame up to this length needs no look at its headers
}

// Packet mirrors struct packet in batch.h.
type Packet struct {
	Stamp    int64 // nanoseconds since 1970, by the wall clock
	Length   uint32
	captured uint32
}

// dropTally turns libpcap's running totals, which wrap at 2^32, into increments.
type dropTally struct{ total uint32 }

func (d *dropTally) since(total uint32) uint64 {
	increase := total - d.total
	d.total = total
	return uint64(increase)
}
