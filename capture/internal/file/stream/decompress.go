package stream

import (
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"
)

// maxWindow bounds the history that a file may ask a decompressor to keep. It
// is the zstd command's own limit, and twice what xz -9 needs. The other
// formats cannot ask for more than a few megabytes.
const maxWindow = 128 << 20

var compressions = []struct {
	name   string
	magics []string
	open   func(io.Reader) (io.Reader, error)
}{
	{"gzip", []string{"\x1f\x8b\x08"}, func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	// pzstd starts with a skippable frame.
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, func(r io.Reader) (io.Reader, error) {
		// With a concurrency of 1 the decoder starts no goroutine, and needs no closing.
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxWindow))
	}},
	{"lz4", []string{"\x04\x22\x4d\x18", "\x02\x21\x4c\x18"}, func(r io.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }},
	{"xz", []string{"\xfd7zXZ\x00"}, func(r io.Reader) (io.Reader, error) { return xz.NewReader(r, maxWindow) }},
	{"bzip2", []string{"BZh"}, func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
}

// Open returns a Stream of what source holds, decompressed if its first bytes
// say that it is compressed.
func Open(source io.Reader) (*Stream, error) {
	raw := New(source)
	head, _ := raw.Peek(6) // an error comes back at the next Peek
	for _, compression := range compressions {
		for _, magic := range compression.magics {
			if bytes.HasPrefix(head, []byte(magic)) {
				plain, err := compression.open(raw)
				d := &decompressor{name: compression.name, raw: raw, plain: plain}
				return New(d), d.explain(err)
			}
		}
	}
	return raw, nil
}

// decompressor gives the five libraries' errors one meaning.
type decompressor struct {
	name  string
	raw   *Stream
	plain io.Reader
}

func (d *decompressor) Read(p []byte) (int, error) {
	n, err := d.plain.Read(p)
	return n, d.explain(err)
}

func (d *decompressor) explain(err error) error {
	switch {
	case err == nil || err == io.EOF: //nolint:errorlint // a wrapped EOF is no clean end
		return err
	case d.raw.err != nil && !errors.Is(d.raw.err, io.EOF):
		return d.raw.err
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF), errors.Is(err, xz.ErrBuf):
		return ErrCutOff
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded), errors.Is(err, xz.ErrMemlimit):
		return fmt.Errorf("its %s compression needs a window above the limit of %d MiB; decompress it into standard input",
			d.name, maxWindow>>20)
	}
	return fmt.Errorf("its %s compression is damaged (%w); copy the file again", d.name, err)
}
