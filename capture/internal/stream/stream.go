// Package stream reads a file, compressed or not, through buffers that a parser
// can walk in place.
package stream

import (
	"errors"
	"io"
	"sync"
)

// ErrCutOff says that a file ends in the middle of something.
var ErrCutOff = errors.New("the file is cut off")

const (
	chunkSize   = 1 << 20
	headroom    = 64 << 10 // for the unread end of the chunk before
	chunksAhead = 3
)

type chunk struct {
	buffer *[headroom + chunkSize]byte
	size   int
	err    error
}

var buffers = sync.Pool{New: func() any { return new([headroom + chunkSize]byte) }}

// Stream is a window on a reader.
type Stream struct {
	source io.Reader
	ahead  chan chunk // nil unless it reads ahead

	current chunk
	unread  []byte // the end of current or of spill
	spill   []byte // holds a record that is too long for the headroom
	offset  int64
}

// New returns a Stream that reads source as it is.
func New(source io.Reader) *Stream { return &Stream{source: source} }

// ReadAhead moves reading, and so decompression, to a goroutine that works beside
// the parser. stop waits for it, so the source must not block for long.
func (s *Stream) ReadAhead() (stop func()) {
	s.ahead = make(chan chunk, chunksAhead)
	stopped := make(chan struct{})
	go func(err error) {
		defer close(s.ahead)
		for err == nil {
			next := s.readChunk()
			select {
			case s.ahead <- next:
				err = next.err
			case <-stopped:
				return
			}
		}
	}(s.current.err)
	return func() {
		close(stopped)
		for unused := range s.ahead {
			buffers.Put(unused.buffer)
		}
	}
}

func (s *Stream) readChunk() chunk {
	c := chunk{buffer: buffers.Get().(*[headroom + chunkSize]byte)}
	for c.size < chunkSize && c.err == nil {
		var n int
		n, c.err = s.source.Read(c.buffer[headroom+c.size:])
		c.size += n
	}
	return c
}

// Peek returns the bytes ahead: at least n, or else fewer and the reason. That
// is io.EOF if the source ended as it should. Memory grows with n, so callers
// bound it. Earlier results are overwritten unless they held n bytes already.
func (s *Stream) Peek(n int) ([]byte, error) {
	for len(s.unread) < n {
		if s.current.err != nil {
			return s.unread, s.current.err
		}
		if s.ahead != nil {
			s.join(<-s.ahead)
		} else {
			s.join(s.readChunk())
		}
	}
	return s.unread, nil
}

func (s *Stream) join(next chunk) {
	if start := headroom - len(s.unread); start >= 0 {
		copy(next.buffer[start:], s.unread)
		s.unread = next.buffer[start : headroom+next.size]
	} else {
		s.spill = append(append(s.spill[:0], s.unread...), next.buffer[headroom:headroom+next.size]...)
		s.unread = s.spill
	}
	if s.current.buffer != nil {
		buffers.Put(s.current.buffer)
	}
	s.current = next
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
