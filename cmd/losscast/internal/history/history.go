// Package history keeps each queue's points: the newest as they came, and older ones
// thinned to hours. Points gather in memory and are written together. Trouble with the
// disk is reported and never returned: the points then stay in memory, within a bound.
package history

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/losscast/losscast/internal/report"
)

const (
	// writeInterval spares a router's flash.
	writeInterval = 5 * time.Minute
	// retention is how far back points are served.
	retention = keptHours * time.Hour
	// absentSeconds is how long the store must run without a point for a queue before it forgets the queue.
	absentSeconds = 30 * 86400
	// damageShown is how long a damaged file is reported after it was set aside and replaced.
	damageShown = 24 * time.Hour
	// leastJump tells a clock that was set from one that drifts.
	leastJump = time.Minute
)

// earliest is older than this format. A clock that reads less has not been set.
var earliest = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

// Options describes a store. The zero value keeps history in memory alone.
type Options struct {
	Dir    string
	Logger *slog.Logger
	// Background lets Open return while the file is still being checked. Reads then wait for that.
	Background bool
	// Clock returns the time of day, and a monotonic time since any start. By default it is the system's.
	Clock func() (time.Time, time.Duration)
}

// Store is the history of all queues. It is safe for concurrent use.
type Store struct {
	options Options

	// disk is locked first, and for as long as the file is in use. Add and Status never wait for it.
	disk struct {
		sync.Mutex
		file    *file // nil while none is open
		closed  bool
		written time.Duration // the monotonic time up to which the file counts the running time
	}
	memory struct {
		sync.Mutex
		shelves map[string]*shelf
		// undated holds the points made before the clock was set, as shelves does those made after.
		undated map[string]*shelf
		boot    time.Time // the time of day less the monotonic time, when last seen
		status  Status
		damage  error
		damaged time.Duration // when that was found
	}
}

// Open returns a store, whatever the state of its folder. Status tells of any trouble.
func Open(options Options) *Store {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	if options.Clock == nil {
		start := time.Now()
		options.Clock = func() (time.Time, time.Duration) { return time.Now().Round(0), time.Since(start) }
	}
	s := &Store{options: options}
	now, running := options.Clock()
	s.memory.shelves, s.memory.undated, s.memory.boot = map[string]*shelf{}, map[string]*shelf{}, now.Add(-running)
	s.memory.status.Path, s.disk.written = options.Dir, running
	if options.Dir == "" {
		return s
	}
	s.disk.Lock()
	open := func() {
		defer s.disk.Unlock()
		s.report(s.reopenLocked())
	}
	if options.Background {
		go open()
	} else {
		open()
	}
	return s
}

// Add takes a queue's point, which has just ended. It never touches the disk.
func (s *Store) Add(queue string, p report.Point) {
	s.memory.Lock()
	defer s.memory.Unlock()
	now, running := s.watchClockLocked()
	shelves := s.memory.shelves
	if now.Before(earliest) {
		shelves = s.memory.undated
	} else if p.At.Before(earliest) {
		p.At = now // the clock was set while the window was being evaluated
	}
	put(shelves, queue, running, encode(p))
}

func put(shelves map[string]*shelf, queue string, running time.Duration, records ...record) {
	if shelves[queue] == nil {
		shelves[queue] = &shelf{}
	}
	shelves[queue].lastAdded = int64(running / time.Second)
	for _, r := range records {
		shelves[queue].add(r)
	}
}

// watchClockLocked reads the clock. If it has been set since, the undated points get their true times.
func (s *Store) watchClockLocked() (now time.Time, running time.Duration) {
	now, running = s.options.Clock()
	jump := now.Add(-running).Sub(s.memory.boot)
	s.memory.boot = now.Add(-running)
	if jump.Abs() < leastJump {
		return now, running
	}
	undated := s.memory.undated
	s.memory.undated = map[string]*shelf{}
	into := s.memory.shelves
	if now.Before(earliest) {
		into = s.memory.undated
	}
	for queue, shelf := range undated {
		for _, r := range shelf.records() {
			p := r.point()
			p.At = p.At.Add(jump)
			put(into, queue, running, encode(p))
		}
	}
	return now, running
}

// Points returns a queue's points of the last 400 days, oldest first. It leaves out, but keeps,
// those that the clock puts in the future. It may read the disk, and so wait for a write.
func (s *Store) Points(queue string) []report.Point { return s.read(queue, true) }

// Recent is like Points, but returns only the newest windows, which have not been thinned.
func (s *Store) Recent(queue string) []report.Point {
	points := s.read(queue, false)
	return points[max(len(points)-keptWindows, 0):]
}

func (s *Store) read(queue string, withHours bool) []report.Point {
	s.disk.Lock()
	defer s.disk.Unlock()
	var records []record
	if s.disk.file != nil {
		var err error
		records, err = s.disk.file.read(queue, withHours)
		if err != nil {
			s.failLocked(err)
		}
	}
	s.memory.Lock()
	now, _ := s.watchClockLocked()
	records = append(records, s.memory.shelves[queue].records()...)
	undated := s.memory.undated[queue].records()
	s.memory.Unlock()

	points := make([]report.Point, 0, len(records)+len(undated))
	for i := range records {
		p := records[i].point()
		if now.Before(earliest) || p.At.Sub(now) < leastJump && now.Sub(p.At) < retention {
			points = append(points, p)
		}
	}
	for i := range undated {
		points = append(points, undated[i].point())
	}
	slices.SortStableFunc(points, func(a, b report.Point) int { return a.At.Compare(b.At) })
	return points
}

// Run calls Flush once in five minutes, or once a window if that is shorter, until ctx ends.
// It asks for the window anew each second, so that a reload takes effect at once.
func (s *Store) Run(ctx context.Context, window func() time.Duration) {
	last := time.Now()
	for {
		due := last.Add(min(cmp.Or(window(), writeInterval), writeInterval))
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(time.Until(due), time.Second)):
		}
		if !time.Now().Before(due) {
			last = time.Now()
			s.Flush()
		}
	}
}

// Flush writes what has gathered, and forgets queues that are long gone.
// With nothing gathered it writes nothing. A store in trouble tries its folder again.
func (s *Store) Flush() {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.memory.Lock()
	_, running := s.watchClockLocked()
	for _, shelves := range []map[string]*shelf{s.memory.shelves, s.memory.undated} {
		maps.DeleteFunc(shelves, func(_ string, shelf *shelf) bool { return int64(running/time.Second)-shelf.lastAdded > absentSeconds })
		share(shelves, memoryRecords)
	}
	s.memory.Unlock()
	if s.options.Dir == "" || s.disk.closed {
		return
	}
	if f := s.disk.file; f == nil || f.readOnly || !f.inPlace() {
		if err := s.reopenLocked(); err != nil {
			s.report(err)
			return
		}
	}

	s.memory.Lock()
	gathered := s.memory.shelves
	s.memory.shelves = map[string]*shelf{}
	s.memory.Unlock()
	if len(gathered) == 0 {
		s.report(nil)
		return
	}
	elapsed := (running - s.disk.written).Truncate(time.Second)
	err := s.disk.file.write(gathered, int64(elapsed/time.Second))

	s.memory.Lock()
	if err == nil {
		s.disk.written += elapsed
		s.memory.status.Writes++
	} else {
		// The unwritten points go back, ahead of those that came meanwhile.
		for queue, shelf := range s.memory.shelves {
			put(gathered, queue, running, shelf.records()...)
		}
		s.memory.shelves = gathered
	}
	s.memory.Unlock()
	if err != nil {
		s.failLocked(err)
		return
	}
	s.report(nil)
}

// Close writes what has gathered, and releases the folder.
func (s *Store) Close() {
	s.Flush()
	s.disk.Lock()
	defer s.disk.Unlock()
	s.disk.file.close()
	s.disk.file, s.disk.closed = nil, true
}

// reopenLocked opens the file anew. Even with an error it may leave one that can be read.
func (s *Store) reopenLocked() error {
	s.disk.file.close()
	var err error
	s.disk.file, err = openFile(s.options.Dir, s.noteDamage)
	return err
}

// failLocked reports a read or a write that failed. A damaged file is set aside at once.
func (s *Store) failLocked(err error) {
	if errors.Is(err, errDamaged) && !s.disk.file.readOnly {
		err = s.disk.file.abandon(err, s.noteDamage)
		s.disk.file = nil
	}
	s.report(err)
}
