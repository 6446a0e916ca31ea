// Package profile holds the data that says where each vendor keeps a queue's figures.
package profile

import (
	"os"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/counter"
)

// CBQoS is the layout of Cisco's class-based QoS, whose queues hang in a tree of policies.
const CBQoS = "cbqos"

// What the column of a linked table holds.
const (
	ToInterface = "interface" // the queue's ifIndex
	ToParent    = "parent"    // the index of its parent's row, or at the top the ifIndex
)

// Seconds is the unit of a limit that is given as a time.
const Seconds config.Unit = "seconds"

// Ports is the name of the profile that reads a port's own counters.
const Ports = "if-mib"

// Profile describes one vendor's table of queues. Each figure has a list of
// sources, of which the first that the device answers, and that counts, is used.
type Profile struct {
	Name           string `yaml:"name"`
	Root           OID    `yaml:"root"`
	NeedsCounter64 bool   `yaml:"needs_counter64"`

	Layout string `yaml:"layout"`
	Rows   OID    `yaml:"rows"` // a column with a row for each queue; without it, each interface is one queue
	Index  Index  `yaml:"index"`
	Linked string `yaml:"linked"` // what that column holds, if the index has no ifIndex
	Names  Names  `yaml:"names"`

	DepthNeedsLimit bool     `yaml:"depth_needs_limit"`
	Shaped          bool     `yaml:"shaped"`          // the queues have rates of their own, which the device does not report
	MayBeBypassed   OID      `yaml:"may_be_bypassed"` // a column of the drops of software queues
	Overhead        *float64 `yaml:"overhead"`        // what Ethernet adds to a frame beyond the bytes that the table counts

	Depth          []Source `yaml:"depth"`
	Peak           []Source `yaml:"peak"`
	Limit          []Source `yaml:"limit"`
	OfferedBytes   []Source `yaml:"offered_bytes"`
	OfferedPackets []Source `yaml:"offered_packets"`
	SentBytes      []Source `yaml:"sent_bytes"`
	SentPackets    []Source `yaml:"sent_packets"`
	DroppedBytes   []Source `yaml:"dropped_bytes"`
	DroppedPackets []Source `yaml:"dropped_packets"`
}

// Fill returns an OID of the profile that has no variable but $root.
func (p *Profile) Fill(oid OID) string { return oid.Fill(Variables{Root: p.Root.Fill(nil)}) }

// Counters returns the sources of each kind of counter.
func (p *Profile) Counters() [counter.Kinds][]Source {
	return [counter.Kinds][]Source{
		counter.OfferedBytes: p.OfferedBytes, counter.OfferedPackets: p.OfferedPackets,
		counter.SentBytes: p.SentBytes, counter.SentPackets: p.SentPackets,
		counter.DroppedBytes: p.DroppedBytes, counter.DroppedPackets: p.DroppedPackets,
	}
}

// Names says what queues are called. Without it they go by their index.
type Names struct {
	Column         OID                 `yaml:"column"`            // holds the name
	SpeltInIndexOf OID                 `yaml:"spelt_in_index_of"` // its index is the name, and its value the queue's number
	IndexParts     []map[string]string `yaml:"index_parts"`       // a word for the numbers in each part of the index
	Also           string              `yaml:"also"`              // a second name, for a table with one queue for each port
}

// Source is one place where a figure may be found.
type Source struct {
	Name        string      `yaml:"name"` // shown as the figure's origin
	OID         OID         `yaml:"oid"`
	Plus        []OID       `yaml:"plus"` // counters that are added, where the device has them
	Unit        config.Unit `yaml:"unit"`
	UnitAssumed bool        `yaml:"unit_assumed"`
	Scale       float64     `yaml:"scale"`    // multiplies the value, to give Unit
	ScaleBy     OID         `yaml:"scale_by"` // an object that multiplies it, such as the size of a cell
	ShareOf     OID         `yaml:"share_of"` // a limit in the same, unknown, unit as this depth
	When        Condition   `yaml:"when"`
	Only        string      `yaml:"only"` // a pattern that $queue must fit

	IncludesDrops bool `yaml:"includes_drops"` // a counter of sent packets that counts the dropped ones too
}

// Condition makes a source depend on another object's value.
type Condition struct {
	OID OID    `yaml:"oid"`
	Is  uint64 `yaml:"is"`
}

// OID is an OID in which variables such as $row stand for a queue's indexes.
type OID struct {
	Text string
	line int
}

// UnmarshalYAML implements yaml.Unmarshaler, to keep the line for errors.
func (o *OID) UnmarshalYAML(node *yaml.Node) error {
	o.line = node.Line
	return node.Decode(&o.Text)
}

// Variables gives values to the variables of an OID.
type Variables map[string]string

// The variables.
const (
	Root      = "root"
	Interface = "interface"   // the ifIndex
	Sole      = "sole"        // likewise, but only if the interface has no other queue
	Row       = "row"         // the queue's whole index
	Queue     = "queue"       // the parts of that which tell it from the interface's other queues
	First     = "first"       // the first of those
	LastLess1 = "last_less_1" // the last of those less 1, for a table that counts from 0
	Queueing  = "queueing"    // CBQoS: the index of the class's queueing object
	Config    = "config"      // CBQoS: that object's configuration index
	Shaper    = "shaper"      // CBQoS: the index of the class's shaping object
	Unpoliced = "unpoliced"   // CBQoS: as Row, but only if no policer acts in or below the class
)

// SetQueue sets the variables that come from the parts of a queue's index.
func (v Variables) SetQueue(parts []string) {
	if len(parts) == 0 {
		return
	}
	v[Queue], v[First] = strings.Join(parts, "."), parts[0]
	if last, _ := strconv.ParseUint(parts[len(parts)-1], 10, 32); last > 0 {
		v[LastLess1] = strconv.FormatUint(last-1, 10)
	}
}

// Fill returns the OID, or "" if it is unset or one of its variables has no value.
func (o OID) Fill(variables Variables) string {
	complete := true
	oid := os.Expand(o.Text, func(name string) string {
		complete = complete && variables[name] != ""
		return variables[name]
	})
	if !complete || oid == "" {
		return ""
	}
	if oid[0] == '.' {
		return oid[1:]
	}
	return oid
}
