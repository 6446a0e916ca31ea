package inventory

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// Queue is one queue of an interface, and where its figures are.
type Queue struct {
	Name    string // empty when the interface as a whole is the queue
	Profile string
	Parent  bool // a class with classes below it

	Rate       float64 // the most that it is served at, in bytes per second; 0 if unknown
	RateOrigin string
	Shared     bool // other queues take from that rate

	Depth    Object
	Counters [counter.Kinds]Object

	Limit       float64 // in LimitSource's unit; 0 if unknown
	LimitSource Object

	alias     string // a second name: its number, or the last class of its path
	variables profile.Variables
}

// Object is where a device keeps one figure. It is absent if it has no OIDs.
type Object struct {
	Name        string
	OIDs        []string // whose values add up
	Unit        config.Unit
	UnitAssumed bool
	Scale       float64
}

// Exists reports whether the device has the figure.
func (o Object) Exists() bool { return len(o.OIDs) > 0 }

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

// Select returns the interface's queue of a name, or its only one if the name is empty.
func (i *Interface) Select(wanted string) (*Queue, error) {
	if i.Err != nil {
		return nil, i.Err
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
	return slices.DeleteFunc(slices.Clone(i.Queues), func(q *Queue) bool { return q.Parent || !names.Match(wanted, q.Name) })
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

// candidates returns every OID at which the profile may find something of the queue.
func (q *Queue) candidates(p *profile.Profile) []string {
	counters := p.Counters()
	templates := []profile.OID{p.Names.Column}
	for _, source := range slices.Concat(p.Depth, p.Limit, slices.Concat(counters[:]...)) {
		templates = append(append(templates, source.OID, source.ShareOf, source.When.OID), source.Plus...)
	}
	var oids []string
	for _, template := range templates {
		if oid := template.Fill(q.variables); oid != "" {
			oids = append(oids, oid)
		}
	}
	return oids
}

// settle chooses a source for each figure from the answers to candidates, and
// reports whether there is anything to poll.
func (q *Queue) settle(p *profile.Profile, values snmp.Values) bool {
	q.Profile = p.Name
	q.Name = cmp.Or(names.Clean(values.Of(p.Names.Column.Fill(q.variables)).Text), q.Name)
	for _, source := range p.Limit {
		if object := q.try(source, values); object.Exists() && values.Of(object.OIDs[0]).Number > 0 {
			q.Limit, q.LimitSource = values.Of(object.OIDs[0]).Number*object.Scale, object
			break
		}
	}
	if q.Limit > 0 || !p.DepthNeedsLimit {
		q.Depth = q.choose(p.Depth, values)
	}
	found := q.Depth.Exists()
	for kind, sources := range p.Counters() {
		q.Counters[kind] = q.choose(sources, values)
		found = found || q.Counters[kind].Exists()
	}
	return found
}

func (q *Queue) choose(sources []profile.Source, values snmp.Values) Object {
	for _, source := range sources {
		if object := q.try(source, values); object.Exists() {
			return object
		}
	}
	return Object{}
}

// try returns the source as an object of this queue, if the device answers it.
func (q *Queue) try(source profile.Source, values snmp.Values) Object {
	oid := source.OID.Fill(q.variables)
	if !values.Of(oid).Usable() {
		return Object{}
	}
	if when := values.Of(source.When.OID.Fill(q.variables)); source.When.OID.Text != "" && (!when.Usable() || when.Count != source.When.Is) {
		return Object{}
	}
	object := Object{
		Name: cmp.Or(names.Clean(source.Name), oid), OIDs: []string{oid},
		Unit: source.Unit, UnitAssumed: source.UnitAssumed, Scale: cmp.Or(source.Scale, 1),
	}
	if source.ShareOf.Text != "" {
		whole := values.Of(source.ShareOf.Fill(q.variables))
		if !whole.Usable() || whole.Number == 0 {
			return Object{}
		}
		object.Unit, object.Scale = config.Percent, 100/whole.Number
	}
	for _, template := range source.Plus {
		if oid := template.Fill(q.variables); values.Of(oid).Usable() {
			object.OIDs = append(object.OIDs, oid)
		}
	}
	return object
}
