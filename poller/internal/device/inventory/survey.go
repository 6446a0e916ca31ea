package inventory

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// MaxQueues bounds how many queues one survey looks at.
const MaxQueues = 20_000

// A lister returns the queues that a profile's table has for an interface.
type lister func(*Interface) ([]*Queue, error)

// Survey finds the queues of the interfaces. Each interface takes the first
// profile that has anything for it, since a router can have class-based queues
// on one port and a plain one on the next. The outcome means nothing if client.Err is set.
func Survey(client *snmp.Client, interfaces []*Interface, profiles []*profile.Profile) {
	describe(client, interfaces)
	pending, budget := slices.Clone(interfaces), MaxQueues
	for _, p := range profiles {
		if len(pending) == 0 {
			break
		}
		open := openTable
		if p.Layout == profile.CBQoS {
			open = openPolicies
		}
		list, err := open(client, p)
		for _, entry := range pending {
			entry.Err = err
			if err == nil && list != nil {
				entry.Err = entry.survey(client, p, list, &budget)
			}
			if entry.Err != nil {
				entry.Err = fmt.Errorf("finding the queues of %s with profile %s: %w", entry.Name, p.Name, entry.Err)
			}
		}
		// After a fault, the next profile's figures would pass for this one's.
		pending = slices.DeleteFunc(pending, func(i *Interface) bool { return i.Err != nil || len(i.Queues) > 0 })
	}
}

func (i *Interface) survey(client *snmp.Client, p *profile.Profile, list lister, budget *int) error {
	tooMany := fmt.Errorf("the chosen interfaces have more than %d queues, the most that are read: choose fewer", MaxQueues)
	if *budget <= 0 {
		return tooMany
	}
	queues, err := list(i)
	if err != nil {
		return err
	}
	if len(queues) > *budget {
		*budget = 0
		return tooMany
	}
	var oids []string
	for _, queue := range queues {
		queue.variables[profile.Root], queue.variables[profile.Interface] = p.Root.Fill(nil), i.Index
		if len(queues) == 1 {
			queue.variables[profile.Sole] = i.Index
		}
		oids = append(oids, queue.candidates(p)...)
	}
	values, err := client.Get(oids)
	taken := names.Set{}
	for _, queue := range queues {
		if queue.settle(p, values) {
			queue.Name = taken.Unique(queue.Name)
			i.Queues = append(i.Queues, queue)
		}
	}
	*budget -= len(i.Queues)
	return err
}

// openTable lists queues from a table whose index is the ifIndex and then the
// queue. The lister is nil if the device lacks the table.
func openTable(client *snmp.Client, p *profile.Profile) (lister, error) {
	if p.Rows.Text == "" {
		return func(i *Interface) ([]*Queue, error) {
			return []*Queue{{Rate: i.Speed, RateOrigin: i.SpeedOrigin, variables: profile.Variables{profile.Row: i.Index}}}, nil
		}, nil
	}
	root := profile.Variables{profile.Root: p.Root.Fill(nil)}
	column := p.Rows.Fill(root)
	if has, err := client.Has(column); !has {
		return nil, err
	}
	spelt, err := speltNames(client, p.Names.SpeltInIndexOf.Fill(root))
	return func(i *Interface) ([]*Queue, error) {
		rows, err := client.Walk(column + "." + i.Index)
		slices.SortFunc(rows, func(a, b snmp.Row) int { return compareIndexes(a.Index, b.Index) })
		var queues []*Queue
		for _, row := range rows {
			queue := &Queue{
				Name: spelt[row.Index], alias: row.Index,
				Rate: i.Speed, RateOrigin: i.SpeedOrigin, Shared: len(rows) > 1,
				variables: profile.Variables{profile.Row: i.Index + "." + row.Index},
			}
			parts := strings.Split(row.Index, ".")
			if last, _ := strconv.ParseUint(parts[len(parts)-1], 10, 32); last > 0 {
				queue.variables[profile.LastLess1] = strconv.FormatUint(last-1, 10)
			}
			if queue.Name == "" {
				queue.Name = nameOfIndex(parts, p.Names.IndexParts)
			}
			queues = append(queues, queue)
		}
		return queues, err
	}, err
}

func nameOfIndex(parts []string, words []map[string]string) string {
	var name []string
	for i, part := range parts {
		if i < len(words) {
			if word, ok := words[i][part]; ok {
				part = names.Clean(word)
			}
		}
		if part != "" {
			name = append(name, part)
		}
	}
	return strings.Join(name, "/")
}

// speltNames reads a column whose index spells a name, as its length and then
// its bytes, and whose value is a queue's number. Of several names the first counts.
func speltNames(client *snmp.Client, column string) (map[string]string, error) {
	if column == "" {
		return nil, nil
	}
	rows, err := client.Walk(column)
	spelt := map[string]string{}
	for _, row := range slices.Backward(rows) {
		var name []byte
		for _, part := range strings.Split(row.Index, ".")[1:] {
			code, _ := strconv.ParseUint(part, 10, 8) // what is no byte becomes 0xff, which Clean shows
			name = append(name, byte(code))
		}
		if row.Usable() {
			spelt[strconv.FormatUint(row.Count, 10)] = names.Clean(string(name))
		}
	}
	return spelt, err
}
