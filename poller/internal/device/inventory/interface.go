// Package inventory finds a device's interfaces, their queues, and the objects
// that hold each queue's figures.
package inventory

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// From IF-MIB.
const (
	ifTable  = "1.3.6.1.2.1.2.2.1."
	ifXTable = "1.3.6.1.2.1.31.1.1.1."

	ifDescr             = ifTable + "2"
	ifType              = ifTable + "3"
	ifMtu               = ifTable + "4"
	ifSpeed             = ifTable + "5"
	ifPhysAddress       = ifTable + "6"
	ifOperStatus        = ifTable + "8"
	ifOutOctets         = ifTable + "16"
	ifOutDiscards       = ifTable + "19"
	ifOutQLen           = ifTable + "21"
	ifName              = ifXTable + "1"
	ifHCOutOctets       = ifXTable + "10"
	ifHighSpeed         = ifXTable + "15"
	ifDiscontinuityTime = ifXTable + "19"

	statusUp = 1
)

// Interface is one of a device's interfaces. Survey fills in what follows its names.
type Interface struct {
	Index       string
	Name        string // ifName, or else ifDescr, or else the index; clean and unique
	Description string // ifDescr

	// While this object has this value, Index still means this interface. A nameless one has none.
	NameOID, RawName string

	Speed            float64 // in bytes per second; 0 if unknown
	SpeedOrigin      string
	SpeedDoubt       string  // why the speed that the device states is not believed
	MTU              float64 // 0 if unknown
	StatusOID        string  // empty if the device lacks it
	Status           uint64
	DiscontinuityOID string // changes when the counters are reset; empty if the device lacks it
	Queues           []*Queue
	UncountedDrops   bool  // the port has discarded packets, and none of its queues has
	Err              error // why its queues are not known

	kind           uint64 // ifType; 0 if unknown
	agent          agent
	whole          *Queue // all of its named queues as one; nil if it has no counters of its own
	wholeIsWatched bool
}

// IsDown reports whether the interface was known not to be up when it was surveyed.
func (i *Interface) IsDown() bool { return i.StatusOID != "" && i.Status != statusUp }

func (i *Interface) oid(column string) string { return column + "." + i.Index }

// OutQLen returns the interface's ifOutQLen as a source of depth.
func (i *Interface) OutQLen() Object {
	return Object{Name: "ifOutQLen", OIDs: []string{i.oid(ifOutQLen)}, Unit: config.Packets, Scale: 1}
}

// Interfaces is a device's table of interfaces.
type Interfaces struct {
	all []*Interface
	err error // why some may be missing
}

// ListInterfaces reads the names and types of the device's interfaces.
func ListInterfaces(client *snmp.Client) Interfaces {
	var list Interfaces
	byIndex := map[string]*Interface{}
	for _, column := range []string{ifDescr, ifName, ifType, ifHCOutOctets, ifOutOctets} {
		isName := column == ifDescr || column == ifName
		// The counters serve only to find ports that are in no other column.
		if !isName && column != ifType && len(list.all) > 0 {
			break
		}
		rows, err := client.Walk(column)
		if isName {
			list.err = cmp.Or(list.err, err)
		}
		for _, row := range rows {
			if strings.Contains(row.Index, ".") {
				continue
			}
			entry := byIndex[row.Index]
			if entry == nil {
				entry = &Interface{Index: row.Index}
				byIndex[row.Index], list.all = entry, append(list.all, entry)
			}
			if name := names.Clean(row.Text); isName && name != "" {
				entry.Name, entry.Description, entry.NameOID, entry.RawName = name, cmp.Or(entry.Description, name), entry.oid(column), row.Text
			} else if column == ifType {
				entry.kind = row.Count
			}
		}
	}
	slices.SortFunc(list.all, func(a, b *Interface) int { return compareIndexes(a.Index, b.Index) })
	list.makeNamesUnique(client)
	return list
}

// makeNamesUnique numbers the rows that share a name, and names the nameless by their indexes.
func (list Interfaces) makeNamesUnique(client *snmp.Client) {
	namesakes := map[string][]*Interface{}
	for _, entry := range list.all {
		namesakes[entry.Name] = append(namesakes[entry.Name], entry)
	}
	var oids []string
	for _, entry := range list.all {
		if entry.Name != "" && len(namesakes[entry.Name]) > 1 {
			oids = append(oids, entry.oid(ifOperStatus))
		}
	}
	statuses, _ := client.Get(oids) // the client keeps its error
	taken := names.Set{}
	for _, entry := range list.all {
		name := entry.Name
		rows := namesakes[name]
		if name == "" || len(rows) == 0 || rows[0] != entry {
			continue
		}
		delete(namesakes, name)
		live := slices.Index(rows, liveRow(rows, statuses))
		rows[0], rows[live] = rows[live], rows[0]
		for _, row := range rows {
			row.Name = taken.Unique(name)
		}
	}
	for _, entry := range namesakes[""] {
		entry.Name = taken.Unique(entry.Index)
	}
}

// liveRow returns the row that keeps a shared name. After a reconnect an agent
// may keep the old row, down or still marked up, beside a new one of a higher
// index. Ethernet ports that are all up are no such case, and keep their order.
func liveRow(rows []*Interface, statuses snmp.Values) *Interface {
	up := slices.DeleteFunc(slices.Clone(rows), func(i *Interface) bool { return statuses.Of(i.oid(ifOperStatus)).Count != statusUp })
	switch {
	case len(up) == 1:
		return up[0]
	case rows[0].kind == 0 || slices.Contains(ethernetTypes, rows[0].kind):
		return rows[0]
	case len(up) > 0:
		return up[len(up)-1]
	}
	return rows[len(rows)-1]
}

func compareIndexes(a, b string) int {
	return slices.CompareFunc(strings.Split(a, "."), strings.Split(b, "."), func(a, b string) int {
		return cmp.Or(len(a)-len(b), cmp.Compare(a, b))
	})
}

// Select returns the interface of a name, or those that fit a pattern.
func (list Interfaces) Select(wanted string) ([]*Interface, error) {
	tests := []func(*Interface) bool{
		func(i *Interface) bool { return i.Name == wanted },
		func(i *Interface) bool {
			return strings.EqualFold(i.Name, wanted) || strings.EqualFold(i.Description, wanted)
		},
		func(i *Interface) bool { return i.Index == wanted },
	}
	if names.IsPattern(wanted) {
		tests = []func(*Interface) bool{
			func(i *Interface) bool { return names.Match(wanted, i.Name) || names.Match(wanted, i.Description) },
		}
	}
	found := firstMatches(list.all, tests)
	// Of rows that share a name, one has kept it.
	if len(found) > 1 && !names.IsPattern(wanted) && !slices.ContainsFunc(found, func(i *Interface) bool { return i.RawName != found[0].RawName }) {
		found = slices.DeleteFunc(found, func(i *Interface) bool { return i.Name != names.Clean(i.RawName) })
	}
	switch {
	case list.err != nil && (len(found) == 0 || names.IsPattern(wanted)):
		return nil, fmt.Errorf("looking for interface %q: %w", wanted, list.err)
	case len(list.all) == 0:
		return nil, fmt.Errorf("the device lists no interfaces: let this community or user read IF-MIB (%s and %s)", ifDescr, ifName)
	case len(found) == 0:
		var existing []string
		for _, entry := range list.all {
			existing = append(existing, entry.Name, entry.Description)
		}
		return nil, fmt.Errorf("the device has no interface %q: %s", wanted, names.Nearest(wanted, existing))
	case len(found) > 1 && !names.IsPattern(wanted):
		return nil, fmt.Errorf("%q describes %d interfaces: use a name, such as %s or %s", wanted, len(found), found[0].Name, found[1].Name)
	}
	return found, nil
}

// firstMatches returns the items that pass the first test that any of them passes.
func firstMatches[T any](items []T, tests []func(T) bool) (found []T) {
	for _, test := range tests {
		for _, item := range items {
			if test(item) {
				found = append(found, item)
			}
		}
		if len(found) > 0 {
			break
		}
	}
	return found
}
