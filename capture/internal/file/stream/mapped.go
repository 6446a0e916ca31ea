package stream

import (
	"errors"
	"io"
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// window is how much of a file is mapped at a time, which counts as resident
// memory. It is the size of a huge page, so the kernel may map it in one step.
const window = 2 << 20

// A Section is the bytes of a regular file from Start to End.
type Section struct {
	File       *os.File
	Start, End int64
}

// mapping is the part of a section that is mapped.
type mapping struct {
	Section
	progress func(read int) error
	mapped   []byte
	reached  int64
}

// Map calls walk with a Stream that shows the section where the kernel keeps it, which
// saves a copy that costs as much as the parsing. Nothing that it returned may be used
// afterwards. Progress is told of each step, and may end the stream with an error.
func (s Section) Map(progress func(read int) error, walk func(*Stream) error) (err error) {
	m := &mapping{Section: s, progress: progress, reached: s.Start}
	defer m.unmap()
	// To touch a mapped page that the file no longer has, or that the disk cannot read, is a fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch problem := recover(); problem.(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = errors.New("the file shrank or failed while it was being read")
		default:
			panic(problem)
		}
	}()
	return walk(&Stream{mapping: m})
}

// from returns at least n bytes from an offset in the section, or else fewer and the reason.
func (m *mapping) from(offset int64, n int) ([]byte, error) {
	m.unmap()
	at := m.Start + offset
	start, end := at/window*window, min((at+int64(n))/window*window+window, m.End)
	if at == end {
		return nil, io.EOF
	}
	if err := m.progress(int(end - m.reached)); err != nil {
		return nil, err
	}
	mapped, err := unix.Mmap(int(m.File.Fd()), start, int(end-start), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	m.mapped, m.reached = mapped, end
	_ = unix.Madvise(mapped, unix.MADV_SEQUENTIAL) // it only makes the disk read further ahead
	if end == m.End {
		err = io.EOF
	}
	return mapped[at-start:], err
}

func (m *mapping) unmap() {
	if m.mapped != nil {
		_ = unix.Munmap(m.mapped) // it fails only for what was never mapped
		m.mapped = nil
	}
}
