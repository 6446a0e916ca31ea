// Package filter applies a tcpdump expression to packets from a file.
package filter

import (
	"encoding/binary"
	"regexp"

	"github.com/losscast/losscast/capture/internal/frame"
)

var mentionsVLAN = regexp.MustCompile(`\bvlan\b`)

// Filter is an expression compiled for one link type.
type Filter struct {
	program  func(data []byte, length int) bool
	untag    bool
	untagged []byte
}

// Compile compiles an expression. Unless it mentions vlan, it looks past VLAN
// tags, as it would in a live capture, where Linux has taken the tag off. In a
// file libpcap alone would have `udp` miss every tagged frame.
func Compile(expression string, link frame.Link) (*Filter, error) {
	program, err := compile(expression, link)
	if err != nil {
		return nil, err
	}
	return &Filter{program: program, untag: link == frame.Ethernet && !mentionsVLAN.MatchString(expression)}, nil
}

// Matches reports whether a packet of the given original length passes.
func (f *Filter) Matches(data []byte, length int) bool {
	const addresses, tag = 12, 4
	end := addresses
	for f.untag && end+tag <= len(data) && frame.IsTag(int(binary.BigEndian.Uint16(data[end:]))) {
		end += tag
	}
	// It is copied even without tags: data may be a mapped file's, and a fault in C cannot be recovered from.
	f.untagged = append(append(f.untagged[:0], data[:min(addresses, len(data))]...), data[min(end, len(data)):]...)
	return f.program(f.untagged, max(length-(end-addresses), 0))
}
