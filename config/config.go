// Package config turns the YAML file into validated, typed settings. Rates are
// in bytes per second and sizes in bytes; an optional number is 0 when unset.
package config

import (
	"time"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/units"
)

// Config is a whole configuration, with its defaults filled in.
type Config struct {
	Window          time.Duration // the history that a prediction rests on
	Interval        time.Duration // how often it is recomputed
	OverflowHorizon time.Duration // how far ahead the chance of overflow looks
	Models          []string      // the comparison models to run; nil means the default set
	ProfileFiles    []string      // further vendor profiles
	Devices         []Device
	Queues          []Queue

	// What a queue gets unless it sets its own. Queues already holds the result.
	Slot        time.Duration
	LossTarget  float64
	DelayTarget time.Duration
}

// Queue is one queue to predict for. With a pattern in Handle or in SNMP it
// stands for every queue that matches.
type Queue struct {
	Name string

	// Interface names an interface of this host, whose qdisc is read over
	// netlink. Its arrivals are counted too, unless Handle or Captures is set.
	Interface    string
	Handle       string        // one qdisc or class of Interface ("1:10"), or a pattern
	PollInterval time.Duration // how often that qdisc is read

	Rate   float64      // overrides the device's
	Buffer units.Buffer // overrides the device's; includes Burst
	Burst  float64      // the part of Buffer that is a token bucket's credit, and adds no delay
	// Discipline stands in for the queue's own, for a device that reports none.
	Discipline string
	Overhead   int // bytes that the link adds to each frame; may be negative

	Slot        time.Duration // 0 lets the agent choose
	LossTarget  float64
	DelayTarget time.Duration // for the 99th percentile

	// Flows samples the counted packets with their addresses, to name the culprits.
	Flows     bool
	FlowsMask flow.Mask // what is kept of each address; all of it by default

	Captures []Capture
	SNMP     *SNMP
}

// Direction says which of an interface's packets count.
type Direction string

// The directions.
const (
	In   Direction = "in"
	Out  Direction = "out"
	Both Direction = "both"
)

// Method says how packets are counted.
type Method string

// The methods. Auto takes eBPF where it is to be had, and libpcap otherwise.
// Clsact is eBPF as a tc filter. It alone takes what another program may want:
// the interface's ingress qdisc, and the first priority there.
const (
	Pcap   Method = "pcap"
	EBPF   Method = "ebpf"
	Auto   Method = "auto"
	Clsact Method = "clsact"
)

// Capture is one source of a queue's arrivals.
type Capture struct {
	Interface   string
	Direction   Direction // In by default
	Method      Method    // Pcap by default
	Filter      string    // libpcap only
	Promiscuous bool      // libpcap only; a mirror port needs it
	ERSPAN      bool      // libpcap only: count the mirrored frame inside each ERSPAN packet
}

// Device is an SNMP agent.
type Device struct {
	Name         string
	Address      string // host:port
	Version      string // "1", "2c" or "3"
	Community    Secret
	V3           V3
	Profile      string // empty: chosen from what the device answers
	PollInterval time.Duration
	Timeout      time.Duration // for one request
}

// V3 holds SNMPv3 credentials. The security level follows from which passwords are set.
type V3 struct {
	Username     string
	AuthProtocol string // MD5, SHA, SHA224, SHA256, SHA384 or SHA512
	AuthPassword Secret
	PrivProtocol string // DES, AES, AES192, AES256, AES192C or AES256C
	PrivPassword Secret
	Context      string
}

// SNMP says where on a device a queue is: by name through the vendor's profile,
// by OID, or both, in which case an OID overrides the profile's. OIDs have no
// leading dot.
type SNMP struct {
	Device    string
	Interface string // a name, or a pattern with * and ?
	Queue     string // likewise; empty selects the interface's only queue

	DepthUnit      Unit    // the unit of DepthOID, or an override of the profile's
	CellSize       float64 // needed with Cells
	UseIfOutQLen   bool    // take ifOutQLen for the depth
	DepthOID       string
	OfferedBytes   string
	OfferedPackets string
	SentBytes      string
	SentPackets    string
	DroppedBytes   string
	DroppedPackets string
}

// Unit is what a device measures a queue's depth in.
type Unit string

// The units of depth.
const (
	Bytes   Unit = "bytes"
	Packets Unit = "packets"
	Cells   Unit = "cells"
	Percent Unit = "percent"
)
