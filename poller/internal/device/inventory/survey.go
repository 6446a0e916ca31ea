package inventory

import (
	"fmt"
	"slices"

	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// MaxQueues bounds how many queues one survey looks at.
const MaxQueues = 20_000

var errTooMany = fmt.Errorf("the chosen interfaces have more than %d queues, the most that are read: choose fewer", MaxQueues)

// Profiles are those that a survey uses.
type Profiles struct {
	Queues []*profile.Profile // in the order in which they are tried
	Port   *profile.Profile   // for a port as a whole, beside its queues
}

// A lister returns the queues that a profile's table has for an interface.
type lister func(*Interface) ([]*Queue, error)

// Survey finds the queues of some of the interfaces. Each takes the first profile
// that has anything for it, since a router can have class-based queues on one
// port and a plain one on the next. The outcome means nothing if client.Err is set.
func (list Interfaces) Survey(client *snmp.Client, interfaces []*Interface, profiles Profiles) {
	list.describe(client, interfaces)
	var tables []string
	for _, p := range profiles.Queues {
		if table := tableOf(p); table != "" {
			tables = append(tables, table)
		}
	}
	lacking := client.Lacking(tables)

	pending, budget := slices.Clone(interfaces), MaxQueues
	for _, p := range profiles.Queues {
		if len(pending) == 0 || lacking[tableOf(p)] {
			continue
		}
		found := find(client, p, pending, &budget)
		for i, entry := range pending {
			entry.Queues = found[i]
		}
		// After a fault, the next profile's figures would pass for this one's.
		pending = slices.DeleteFunc(pending, func(i *Interface) bool { return i.Err != nil || len(i.Queues) > 0 })
	}
	findWholePorts(client, profiles.Port, interfaces)
	for _, entry := range interfaces {
		for _, queue := range entry.Queues {
			queue.variables, queue.moreRows = nil, nil // thousands of queues are kept for as long as they are polled
		}
	}
}

// tableOf returns the column that lists a profile's queues, or "" if each interface is one.
func tableOf(p *profile.Profile) string {
	if p.Layout == profile.CBQoS {
		return p.Root.Fill(nil) + cbQosIfIndex
	}
	return p.Fill(p.Rows)
}

func open(client *snmp.Client, p *profile.Profile) (lister, error) {
	switch {
	case p.Layout == profile.CBQoS:
		return openPolicies(client, p)
	case p.Rows.Text == "":
		return func(i *Interface) ([]*Queue, error) { return []*Queue{i.newQueue(i.Index)}, nil }, nil
	case p.Linked != "":
		return openLinkedTable(client, p)
	}
	return openTable(client, p)
}

// find returns the queues that a profile has for each interface, and sets the
// Err of those that it fails on. All share their requests for values.
func find(client *snmp.Client, p *profile.Profile, interfaces []*Interface, budget *int) [][]*Queue {
	found := make([][]*Queue, len(interfaces))
	list, failure := open(client, p)
	var oids []string
	room := *budget
	for i, entry := range interfaces {
		err := failure
		if err == nil && list != nil && room >= 0 {
			found[i], err = list(entry)
			room -= len(found[i])
		}
		if room < 0 {
			err = errTooMany
		}
		if err != nil {
			found[i], entry.Err = nil, fmt.Errorf("finding the queues of %s with profile %s: %w", entry.Name, p.Name, err)
		}
		for _, queue := range found[i] {
			queue.variables[profile.Root], queue.variables[profile.Interface] = p.Root.Fill(nil), entry.Index
			if len(found[i]) == 1 {
				queue.variables[profile.Sole] = entry.Index
			}
			oids = append(oids, queue.candidates(p)...)
		}
	}
	values, _ := client.Get(oids) // the client keeps its error
	for i, entry := range interfaces {
		found[i] = slices.DeleteFunc(found[i], func(q *Queue) bool { return !q.settle(p, entry, values) })
		taken := names.Set{}
		for _, queue := range found[i] {
			queue.Name = taken.Unique(queue.Name)
		}
		*budget -= len(found[i])
	}
	return found
}
