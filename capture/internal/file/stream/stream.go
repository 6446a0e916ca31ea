// Package stream reads a file, compressed or not, through a buffer that a parser
// can walk in place.
package stream

import (
	"errors"
	"io"
)

// ErrCutOff says that a file ends in the middle of something.
var ErrCutOff = errors.New("the file is cut off")

// bufferSize is small enough that what the kernel has just copied is still in
// the processor's cache when it is parsed.
const bufferSize = 256 << 10

// Stream is a window on a reader, or on a Section.
type Stream struct {
	source  io.Reader
	mapping *mapping // in place of source and buffer
	buffer  []byte
	unread  []byte // the part of buffer that has not been skipped
	offset  int64
	err     error
}

// New returns a Stream that reads source as it is.
func New(source io.Reader) *Stream {
	return &Stream{source: source, buffer: make([]byte, bufferSize)}
}

// Peek returns the bytes ahead: at least n, or else fewer and the reason. That
// is io.EOF if the source ended as it should. The buffer grows to n, so callers
// bound it. Earlier results are overwritten unless they held n bytes already.
func (s *Stream) Peek(n int) ([]byte, error) {
	if len(s.unread) < n && s.err == nil && s.mapping != nil {
		s.unread, s.err = s.mapping.from(s.offset, n)
	}
	if len(s.unread) < n && s.err == nil {
		if n > cap(s.buffer) {
			s.buffer = make([]byte, max(n, 2*cap(s.buffer)))
		}
		// One long look ahead must not make every later read as long.
		s.buffer = s.buffer[:min(cap(s.buffer), max(2*n, bufferSize))]
		held := copy(s.buffer, s.unread)
		for held < n && s.err == nil {
			var got int
			got, s.err = s.source.Read(s.buffer[held:])
			held += got
		}
		s.unread = s.buffer[:held]
	}
	if len(s.unread) < n {
		return s.unread, s.err
	}
	return s.unread, nil
}

// Skip steps over n bytes that Peek has returned.
func (s *Stream) Skip(n int) {
	s.unread = s.unread[n:]
	s.offset += int64(n)
}

// Offset returns how many bytes have been skipped or read.
func (s *Stream) Offset() int64 { return s.offset }

// Read implements io.Reader.
func (s *Stream) Read(p []byte) (int, error) {
	ahead, err := s.Peek(1)
	n := copy(p, ahead)
	s.Skip(n)
	return n, err
}
