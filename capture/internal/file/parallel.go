package file

import (
	"errors"
	"os"
	"runtime"
	"sync"

	"github.com/losscast/losscast/capture/internal/file/record"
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
	if err != nil || !info.Mode().IsRegular() || r.options.Polls != (PollOptions{}) {
		return false
	}
	if r.options.Flows {
		return false // the sample would depend on the number of cores
	}
	n := int(min(info.Size()/leastPart, int64(runtime.GOMAXPROCS(0)), mostParts))
	if n < 2 {
		return false
	}
	sources := record.Split(file, info.Size(), n)
	if len(sources) == 0 {
		return false
	}
	if !r.survey.done {
		head := make([]byte, surveyBytes)
		read, _ := file.ReadAt(head, 0) // an error comes back in the walk
		r.survey = takeSurvey(r.options, head[:read])
	}
	// A mirror's packets are judged by those before them.
	if !r.survey.done || r.thorough || r.survey.unwrap || r.survey.duplicated || r.mirror.duplicates > 0 {
		return false
	}
	parts, before := make([]*traceReader, len(sources)), watch.read
	var reading sync.WaitGroup
	for i, source := range sources {
		reading.Go(func() { parts[i] = r.readPart(file, source, watch) })
	}
	reading.Wait()
	for i, part := range parts {
		if part == nil || i > 0 && !part.line.Follows(parts[i-1].line) {
			watch.read = before
			return false
		}
	}

	_ = watch.advance(int(sources[0].Start)) // the file's header; the reading is over in any case
	for _, part := range parts {
		stretch, _ := part.line.Close()
		r.line.Merge(stretch)
		r.tally.merge(&part.tally)
		r.mirror.read += part.mirror.read
		r.mirror.restored += part.mirror.restored
		r.mergeChoices(&part.chooser)
	}
	r.closeFile(name, false)
	return true
}

// readPart returns nil unless the part is whole, sound, in order and without
// copies, and not several files joined.
func (r *traceReader) readPart(file *os.File, source record.Part, watch *watcher) *traceReader {
	part := newTraceReader(r.options)
	// The survey has looked for copies at the start, so runs will do.
	part.survey, part.mirror.read = r.survey, 2*inspectedFirst
	if r.survey.copies != nil {
		part.survey.copies = new(*r.survey.copies)
	}
	err := source.Walk(file, watch.advance, part.skim, func(batch []record.Packet) error {
		if err := part.countBatch(batch); err != nil || part.mirror.duplicates == 0 && part.line.Unbroken() {
			return err
		}
		return errors.ErrUnsupported
	})
	if err != nil {
		return nil
	}
	part.endFile()
	return part
}

// merge adds what a part of a plain pcap can have counted.
func (t *tally) merge(part *tally) {
	t.packets, t.bytes = t.packets+part.packets, t.bytes+part.bytes
	t.grain = min(t.grain, part.grain)
	for lane, counted := range part.lanes {
		t.lanes[lane].add(counted)
	}
	t.directed[record.Unknown] += part.directed[record.Unknown]
	t.split, t.splitFrames = t.split+part.split, t.splitFrames+part.splitFrames
	t.longestSplit = max(t.longestSplit, part.longestSplit)
}

func (c *chooser) mergeChoices(part *chooser) {
	c.offered, c.undirected = c.offered+part.offered, c.undirected+part.undirected
	c.sawMirror = c.sawMirror || part.sawMirror
	for link := range part.unknownLinks {
		c.unknownLinks[link] = true
	}
}
