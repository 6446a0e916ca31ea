//go:build cgo

package live

import (
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/mirror"
	"github.com/losscast/losscast/config"
)

// liveMirror turns what a mirror delivers back into the frames that were sent.
type liveMirror struct {
	spec Spec

	copies  *mirror.Copies // nil if every copy counts
	copying bool

	holes    *mirror.Holes // nil if the filter makes its own
	reported uint64
}

// newLiveMirror returns nil for a capture of the host's own traffic.
func newLiveMirror(spec Spec) *liveMirror {
	if !spec.ERSPAN && !spec.Promiscuous {
		return nil
	}
	m := &liveMirror{spec: spec}
	if spec.Direction != config.Both {
		m.copies = new(mirror.Copies)
	}
	if mirror.Countable(spec.Filter) {
		m.holes = new(mirror.Holes)
	}
	return m
}

// original returns the frame that a packet stands for, and whether it counts.
func (m *liveMirror) original(at int64, f frame.Frame) (frame.Frame, bool) {
	if m.spec.ERSPAN {
		inner, ok := f.Unmirror()
		if !ok {
			return f, false
		}
		if m.holes != nil {
			m.holes.Add(&inner)
		}
		f = inner.Frame
	} else {
		f.Length += f.Missing()
	}
	suspect := m.copies != nil && m.copies.Suspect(at, f)
	return f, !suspect || !m.copying
}

// beganToCopy reports whether copies have just been found. They are left out from now on.
func (m *liveMirror) beganToCopy() bool {
	before := m.copying
	m.copying = m.copies != nil && m.copies.Common()
	return m.copying && !before
}

// lost returns how many packets have gone missing on their way here since the last call.
func (m *liveMirror) lost() uint64 {
	if m.holes == nil {
		return 0
	}
	before := m.reported
	m.reported = max(before, m.holes.Missing())
	return m.reported - before
}
