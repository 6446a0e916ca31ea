package config

import "time"

// The limits keep a slip of the finger from exhausting a router's memory.
const (
	maxFileSize  = 4 << 20
	maxEntries   = 150_000
	maxValueSize = 4096
	maxNameSize  = 200
	maxNodes     = 1_000_000 // with every alias written out
	maxDepth     = 32
	maxProblems  = 100

	maxDevices  = 4096
	maxQueues   = 4096
	maxCaptures = 64 // of one queue
	maxListSize = 256

	minWindow   = time.Second
	maxWindow   = 24 * time.Hour
	minInterval = 100 * time.Millisecond
	minSlot     = 20 * time.Microsecond
	maxSlot     = time.Second
	minPoll     = 10 * time.Millisecond
	maxPoll     = time.Hour
	maxTimeout  = time.Minute
	maxOverhead = 1000

	maxSlots      = 16_000_000 // in one queue's window
	maxPolls      = 1_000_000
	maxTotalSlots = 512_000_000 // in all windows together
	maxTotalPolls = 64_000_000
)

// budget adds up what the queues' windows will hold.
type budget struct {
	window       time.Duration
	slots, polls int64
}

// charge adds a queue that is polled at the given interval (0 for never), and
// complains at the queue that passes a limit.
func (b *budget) charge(s section, q Queue, poll time.Duration) {
	var slots, polls int64
	switch {
	case q.countsPackets() && q.Slot == 0:
		slots = min(int64(b.window/time.Millisecond), maxSlots) // as the agent usually chooses
	case q.countsPackets():
		slots = int64(b.window / q.Slot)
	}
	if poll > 0 {
		polls = int64(b.window / poll)
	}
	if slots > maxSlots || polls > maxPolls {
		return // refused already, where the slot or the interval was set
	}
	if b.slots <= maxTotalSlots && b.slots+slots > maxTotalSlots {
		s.fail("", "with this queue the windows hold more than %d slots in all: shorten window, lengthen slot, or share the queues among several agents", maxTotalSlots)
	}
	if b.polls <= maxTotalPolls && b.polls+polls > maxTotalPolls {
		s.fail("", "with this queue the windows hold more than %d polls in all: shorten window, lengthen poll_interval, or share the queues among several agents", maxTotalPolls)
	}
	b.slots += slots
	b.polls += polls
}

// checkStep complains if the step that key sets does not suit the window.
func (s section) checkStep(key string, step, window time.Duration, most int64) {
	switch {
	case !s.has(key) || step == 0:
	case step > window:
		s.fail(key, "%v is longer than the window of %v: shorten it, or lengthen window", step, window)
	case int64(window/step) > most:
		least := (window/time.Duration(most) + time.Microsecond - 1).Truncate(time.Microsecond)
		s.fail(key, "%v fits %d times into the window of %v, and the limit is %d: make it at least %v, or shorten window", step, window/step, window, most, least)
	}
}
