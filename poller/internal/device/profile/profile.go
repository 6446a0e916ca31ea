// Package profile holds the data that says where each vendor keeps a queue's figures.
package profile

import (
	"os"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/counter"
)

// CBQoS is the layout of Cisco's class-based QoS, whose queues hang in a tree of policies.
const CBQoS = "cbqos"

// Seconds is the unit of a limit that is given as a time.
const Seconds config.Unit = "seconds"

// Profile describes one vendor's table of queues. Each figure has a list of
// sources, of which the first that the device answers is used.
type Profile struct {
	Name            string `yaml:"name"`
	Root            OID    `yaml:"root"`
	Layout          string `yaml:"layout"`
	Rows            OID    `yaml:"rows"` // a column with a row for each queue; without it, each interface is one queue
	NeedsCounter64  bool   `yaml:"needs_counter64"`
	Names           Names  `yaml:"names"`
	DepthNeedsLimit bool   `yaml:"depth_needs_limit"`

	Depth          []Source `yaml:"depth"`
	Limit          []Source `yaml:"limit"`
	OfferedBytes   []Source `yaml:"offered_bytes"`
	OfferedPackets []Source `yaml:"offered_packets"`
	SentBytes      []Source `yaml:"sent_bytes"`
	SentPackets    []Source `yaml:"sent_packets"`
	DroppedBytes   []Source `yaml:"dropped_bytes"`
	DroppedPackets []Source `yaml:"dropped_packets"`
}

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
}

// Source is one place where a figure may be found.
type Source struct {
	Name        string      `yaml:"name"` // shown as the figure's origin
	OID         OID         `yaml:"oid"`
	Plus        []OID       `yaml:"plus"` // counters that are added, where the device has them
	Unit        config.Unit `yaml:"unit"`
	UnitAssumed bool        `yaml:"unit_assumed"`
	Scale       float64     `yaml:"scale"`    // multiplies the value, to give Unit
	ShareOf     OID         `yaml:"share_of"` // a limit in the same, unknown, unit as this depth
	When        Condition   `yaml:"when"`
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
	LastLess1 = "last_less_1" // its last part less 1, for a table that counts from 0
	Queueing  = "queueing"    // CBQoS: the index of the class's queueing object
	Config    = "config"      // CBQoS: that object's configuration index
	Shaper    = "shaper"      // CBQoS: the index of the class's shaping object
)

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
