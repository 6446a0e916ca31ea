package file

import (
	"bytes"
	"errors"
	"slices"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/mirror"
	"github.com/losscast/losscast/config"
)

// A survey reads this much of a capture's start, since a pipe cannot be read twice.
const (
	surveyBytes   = 1 << 20
	surveyPackets = 2048
)

// survey is what the start of a capture says about how to count all of it.
type survey struct {
	done          bool
	unwrap        bool // count the frames inside ERSPAN and TZSP packets
	restore       bool // the frames were cut before they were captured, so their IP headers give their lengths
	rule          sides.Rule
	conversations bool
	copies        *mirror.Copies // nil if every copy counts
	duplicated    bool
}

type timedPacket struct {
	sides.Packet
	at int64
}

// takeSurvey leaves any error in head for the reading proper to find.
func takeSurvey(options Options, head []byte) survey {
	packets := firstPackets(options, head)
	s := survey{done: len(packets) > 0, unwrap: options.ERSPAN || !options.Wrapped && needsUnwrapping(packets)}
	if s.unwrap {
		inner := packets[:0]
		for _, p := range packets {
			if m, ok := p.Unmirror(); ok {
				p.Frame = m.Frame
				inner = append(inner, p)
			}
		}
		packets = inner
	}
	s.restore = wereCut(packets)
	if options.Direction == config.Both {
		return s
	}

	s.copies = new(mirror.Copies)
	var all, once []sides.Packet
	for _, p := range packets {
		all = append(all, p.Packet)
		if !s.copies.Suspect(p.at, p.Frame) {
			once = append(once, p.Packet)
		}
	}
	s.duplicated = s.copies.Common()
	s.copies.Rewind()
	if s.duplicated {
		all = once
	}
	s.rule, s.conversations = sides.Infer(all)
	return s
}

func firstPackets(options Options, head []byte) []timedPacket {
	packets := make([]timedPacket, 0, surveyPackets)
	chooser, enough := newChooser(options), errors.New("enough")
	_, _ = record.Walk(stream.New(bytes.NewReader(head)), nil, func(batch []record.Packet) error {
		batch, err := chooser.choose(batch)
		for i := range batch {
			if len(packets) == surveyPackets {
				return enough
			}
			p := timedPacket{sides.PacketOf(&batch[i]), batch[i].Time}
			p.Header = bytes.Clone(p.Header[:min(len(p.Header), 2*frame.HeaderBytes)])
			packets = append(packets, p)
		}
		return err
	})
	return packets
}

// needsUnwrapping reports whether most packets are a mirror's. Whole ERSPAN packets
// are left to the option, since the link that carries them may be the one to judge.
func needsUnwrapping(packets []timedPacket) bool {
	var holes mirror.Holes
	mirrored, others, misleading := 0, 0, false
	for _, p := range packets {
		if m, ok := p.Unmirror(); ok {
			holes.Add(&m)
			mirrored++
			misleading = misleading || m.TZSP || m.Restored || m.Short
		} else if !p.LaterFragment() {
			others++
		}
	}
	return mirrored > others && (misleading || holes.Missing() > 0)
}

// wereCut reports whether the longest frames are shorter than their IP headers say,
// and no others are: the mark of a mirror or a tool that cuts all to one length.
func wereCut(packets []timedPacket) bool {
	const tags = 8
	longest, cut := 0, false
	for _, p := range packets {
		longest = max(longest, p.Length)
	}
	uneven := slices.ContainsFunc(packets, func(p timedPacket) bool {
		short := p.Missing() > 0
		cut = cut || short
		return short && p.Length < longest-tags
	})
	return cut && !uneven
}
