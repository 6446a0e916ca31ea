package inventory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/names"
)

// Queue is one queue of an interface, and where its figures are.
type Queue struct {
	Name     string // empty when the interface has no queues but itself
	Profile  string
	Parent   bool // a class with classes below it
	Whole    bool // all of the interface's queues taken as one
	Bypassed bool // a software queue that the port's traffic does not enter

	Rate       float64 // the most that it is served at, in bytes per second; 0 if unknown
	RateOrigin string
	Shared     bool // other queues take from that rate
	Framing    report.Framing

	Peak Object
	// These have every source that the device answers, the best first. Some never count.
	Depths   []Object
	Counters [counter.Kinds][]Object

	Limit       float64 // in LimitSource's unit; 0 if unknown
	LimitSource Object

	alias     string // a second name: its number, or the last class of its path
	variables profile.Variables
	moreRows  []string // whose counters add to those of $row
	policed   bool
	bandwidth float64 // what its class is guaranteed, in bytes per second; 0 if nothing
}

// Object is where a device keeps one figure. It is absent if it has no OIDs.
type Object struct {
	Name        string
	OIDs        []string // whose values add up
	Unit        config.Unit
	UnitAssumed bool
	Scale       float64

	IncludesDrops bool // a counter of sent packets that counts the dropped ones too
	Partial       bool // a counter of drops that misses a qdisc's, so that its standing still says nothing

	counted bool // it was above 0 when it was found
}

// Exists reports whether the device has the figure.
func (o Object) Exists() bool { return len(o.OIDs) > 0 }

// Same reports whether both are read from the same place.
func (o Object) Same(other Object) bool { return slices.Equal(o.OIDs, other.OIDs) }

// Buffer returns the queue's limit.
func (q *Queue) Buffer() units.Buffer {
	switch q.LimitSource.Unit {
	case config.Packets:
		return units.Buffer{Packets: q.Limit}
	case profile.Seconds:
		return units.Buffer{Seconds: q.Limit}
	}
	return units.Buffer{Bytes: q.Limit}
}

// Watched returns the interface's queues, and its whole if that shows something that they do not.
func (i *Interface) Watched() []*Queue {
	if i.wholeIsWatched {
		return append(slices.Clone(i.Queues), i.whole)
	}
	return slices.Clone(i.Queues)
}

// Select returns the interface's queue of a name. An empty name stands for its only queue, or else for its whole.
func (i *Interface) Select(wanted string) (*Queue, error) {
	if i.Err != nil {
		return nil, i.Err
	}
	if i.whole != nil && (wanted == i.whole.Name || wanted == "" && (len(i.Queues) > 1 || i.wholeIsWatched && len(i.Queues[0].Depths) == 0)) {
		return i.whole, nil
	}
	found := firstMatches(i.Queues, []func(*Queue) bool{
		func(q *Queue) bool { return wanted == "" || q.Name == wanted },
		func(q *Queue) bool { return strings.EqualFold(q.Name, wanted) || strings.EqualFold(q.alias, wanted) },
	})
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(i.Queues) == 0:
		return nil, fmt.Errorf("the device reports neither a queue nor counters for %s: check the device's `profile`, and the view of this community or user", i.Name)
	case len(found) > 1:
		return nil, fmt.Errorf("%s has several queues: set `queue` to \"*\" for all, or to one of %s", i.Name, strings.Join(namesOf(found[:min(len(found), 16)]), ", "))
	case i.Queues[0].Name == "" && wanted == WholeName:
		return i.Queues[0], nil
	case i.Queues[0].Name == "":
		return nil, fmt.Errorf("%s has no queue %q: the device reports only the interface as a whole (profile %s), so leave `queue` out", i.Name, wanted, i.Queues[0].Profile)
	}
	return nil, fmt.Errorf("%s has no queue %q: %s", i.Name, wanted, names.Nearest(wanted, i.QueueNames()))
}

// Match returns the queues that fit a name or a pattern. A pattern leaves parent
// classes out, whose traffic their children count already.
func (i *Interface) Match(wanted string) []*Queue {
	if !names.IsPattern(wanted) {
		if queue, err := i.Select(wanted); err == nil {
			return []*Queue{queue}
		}
		return nil
	}
	return slices.DeleteFunc(i.Watched(), func(q *Queue) bool { return q.Parent || !names.Match(wanted, q.Name) })
}

// QueueNames returns the names of the interface's queues.
func (i *Interface) QueueNames() []string { return namesOf(i.Queues) }

func namesOf(queues []*Queue) (all []string) {
	for _, queue := range queues {
		if queue.Name != "" {
			all = append(all, queue.Name)
		}
	}
	return all
}
