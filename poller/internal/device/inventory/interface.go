// Package inventory finds a device's interfaces, their queues, and the objects
// that hold each queue's figures.
package inventory

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// From SNMPv2-MIB and IF-MIB.
const (
	sysDescr            = "1.3.6.1.2.1.1.1.0"
	sysObjectID         = "1.3.6.1.2.1.1.2.0"
	ifDescr             = "1.3.6.1.2.1.2.2.1.2"
	ifSpeed             = "1.3.6.1.2.1.2.2.1.5"
	ifOutQLen           = "1.3.6.1.2.1.2.2.1.21"
	ifName              = "1.3.6.1.2.1.31.1.1.1.1"
	ifHighSpeed         = "1.3.6.1.2.1.31.1.1.1.15"
	ifDiscontinuityTime = "1.3.6.1.2.1.31.1.1.1.19"

	netSNMP = "1.3.6.1.4.1.8072."
)

// Interface is one of a device's interfaces. Survey fills in what follows its names.
type Interface struct {
	Index       string
	Name        string // ifName, or else ifDescr; clean and unique
	Description string // ifDescr

	NameOID, RawName string // while this object has this value, Index still means this interface

	Speed            float64 // in bytes per second; 0 if unknown
	SpeedOrigin      string
	DiscontinuityOID string // changes when the counters are reset; empty if the device lacks it
	Queues           []*Queue
	Err              error // why its queues are not known
}

// OutQLen returns the interface's ifOutQLen as a source of depth.
func (i *Interface) OutQLen() Object {
	return Object{Name: "ifOutQLen", OIDs: []string{ifOutQLen + "." + i.Index}, Unit: config.Packets, Scale: 1}
}

// Interfaces is a device's table of interfaces.
type Interfaces struct {
	all []*Interface
	err error // why some may be missing
}

// ListInterfaces reads the names of the device's interfaces.
func ListInterfaces(client *snmp.Client) Interfaces {
	var list Interfaces
	byIndex := map[string]*Interface{}
	for _, column := range []string{ifDescr, ifName} {
		rows, err := client.Walk(column)
		list.err = cmp.Or(list.err, err)
		for _, row := range rows {
			name := names.Clean(row.Text)
			if name == "" || strings.Contains(row.Index, ".") {
				continue
			}
			entry := byIndex[row.Index]
			if entry == nil {
				entry = &Interface{Index: row.Index, Description: name}
				byIndex[row.Index], list.all = entry, append(list.all, entry)
			}
			entry.Name, entry.NameOID, entry.RawName = name, column+"."+row.Index, row.Text
		}
	}
	slices.SortFunc(list.all, func(a, b *Interface) int { return compareIndexes(a.Index, b.Index) })
	taken := names.Set{}
	for _, entry := range list.all {
		entry.Name = taken.Unique(entry.Name)
	}
	return list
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
	}
	if names.IsPattern(wanted) {
		tests = []func(*Interface) bool{
			func(i *Interface) bool { return names.Match(wanted, i.Name) || names.Match(wanted, i.Description) },
		}
	}
	found := firstMatches(list.all, tests)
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

// describe reads the interfaces' speeds.
func describe(client *snmp.Client, interfaces []*Interface) {
	oids := []string{sysDescr, sysObjectID}
	for _, entry := range interfaces {
		oids = append(oids, ifSpeed+"."+entry.Index, ifHighSpeed+"."+entry.Index, ifDiscontinuityTime+"."+entry.Index)
	}
	values, _ := client.Get(oids) // the client keeps its error
	// An appliance may run Net-SNMP under an object ID of its own.
	isNetSNMP := strings.HasPrefix(values.Of(sysObjectID).Text, netSNMP) || strings.HasPrefix(values.Of(sysDescr).Text, "Linux ")
	for _, entry := range interfaces {
		bits, origin := speed(values.Of(ifSpeed+"."+entry.Index), values.Of(ifHighSpeed+"."+entry.Index))
		// Net-SNMP says 10 Mbit/s of any interface whose speed it cannot learn.
		if bits > 0 && (bits != 10e6 || !isNetSNMP) {
			entry.Speed, entry.SpeedOrigin = bits/8, origin
		}
		if oid := ifDiscontinuityTime + "." + entry.Index; values.Of(oid).Usable() {
			entry.DiscontinuityOID = oid
		}
	}
}

// speed prefers ifHighSpeed, since ifSpeed stops at 4.3 Gbit/s, unless that is
// only ifSpeed rounded to whole megabits.
func speed(low, high snmp.Value) (bits float64, origin string) {
	if high.Usable() && high.Number > 0 {
		bits, origin = high.Number*1e6, "ifHighSpeed"
	}
	if low.Usable() && low.Number > 0 && low.Number != bits && (bits == 0 || math.Abs(low.Number-bits) < 1e6) {
		return low.Number, "ifSpeed"
	}
	return bits, origin
}
