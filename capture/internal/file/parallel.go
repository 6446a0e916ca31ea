package file

import (
	"io"
	"os"
	"runtime"
	"slices"
	"sync"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/stream"
)

const (
	leastPart = 8 << 20 // bytes; a smaller one is not worth a core
	mostParts = 4       // beyond which memory's speed is the limit
)

// readInParts reads a large plain pcap on several cores. If the file is anything
// else, or has anything odd, it counts nothing and reports false: read from its
// start, the file will then say exactly what is wrong.
func (r *traceReader) readInParts(name string, file *os.File, watch *watcher) bool {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	n := int(min(info.Size()/leastPart, int64(runtime.GOMAXPROCS(0)), mostParts))
	if n < 2 {
		return false
	}
	sources := record.Split(file, info.Size(), n)
	parts, before := make([]*traceReader, len(sources)), watch.read
	var reading sync.WaitGroup
	for i, source := range sources {
		reading.Go(func() { parts[i] = readPart(r.options, watch.reader(source)) })
	}
	reading.Wait()
	if len(parts) == 0 || slices.Contains(parts, nil) {
		watch.read = before
		return false
	}

	r.tally.span = emptySpan
	for _, part := range parts {
		r.sums.Merge(part.sums)
		r.tally.merge(&part.tally)
		r.mergeChoices(&part.chooser)
	}
	r.files = append(r.files, fileSpan{name: name, span: r.tally.span})
	return true
}

// readPart returns nil unless the part is whole and sound, and not several files joined.
func readPart(options Options, source io.Reader) *traceReader {
	part := newTraceReader(options)
	part.tally.span = emptySpan
	summary, err := record.Walk(stream.New(source), part.countBatch)
	if err != nil || len(summary.Interfaces) != 1 {
		return nil
	}
	part.endFile()
	return part
}

// merge adds what a part of a plain pcap can have counted.
func (t *tally) merge(part *tally) {
	t.span = span{min(t.span.earliest, part.span.earliest), max(t.span.latest, part.span.latest)}
	t.packets, t.bytes = t.packets+part.packets, t.bytes+part.bytes
	t.largest, t.grain = max(t.largest, part.largest), min(t.grain, part.grain)
	t.directed[record.Unknown] += part.directed[record.Unknown]
	t.split, t.splitFrames = t.split+part.split, t.splitFrames+part.splitFrames
	t.longestSplit = max(t.longestSplit, part.longestSplit)
	t.notMirrored += part.notMirrored
}

func (c *chooser) mergeChoices(part *chooser) {
	c.offered, c.undirected = c.offered+part.offered, c.undirected+part.undirected
	c.sawERSPAN = c.sawERSPAN || part.sawERSPAN
	for link := range part.unknownLinks {
		c.unknownLinks[link] = true
	}
}
