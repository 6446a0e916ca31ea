package config

import "go.yaml.in/yaml/v3"

var (
	parseUnit = oneOf(map[string]Unit{"octets": Bytes, "%": Percent}, Bytes, Packets, Cells, Percent)
	counters  = []string{"offered_bytes", "offered_packets", "sent_bytes", "sent_packets", "dropped_bytes", "dropped_packets"}
)

func (m *SNMP) hasPattern() bool { return isPattern(m.Interface) || isPattern(m.Queue) }

func (d *decoder) snmp(node *yaml.Node) *SNMP {
	m := new(SNMP)
	var depth section
	s := d.mapping(node, "snmp", fields{
		"device":          set(&m.Device, parseName),
		"interface":       set(&m.Interface, parseName),
		"queue":           set(&m.Queue, parseName),
		"depth":           nested(&depth, func(node *yaml.Node) section { return d.depth(node, m) }),
		"use_if_out_qlen": set(&m.UseIfOutQLen, parseBool),
		"offered_bytes":   nested(&m.OfferedBytes, d.counter),
		"offered_packets": nested(&m.OfferedPackets, d.counter),
		"sent_bytes":      nested(&m.SentBytes, d.counter),
		"sent_packets":    nested(&m.SentPackets, d.counter),
		"dropped_bytes":   nested(&m.DroppedBytes, d.counter),
		"dropped_packets": nested(&m.DroppedPackets, d.counter),
	})
	s.require("device", "name an entry of devices")
	if s.lacks("interface") {
		depth.require("oid", "without an interface there is no profile to supply it")
		if s.lacks("depth") && s.lacks(counters...) {
			s.fail("", "snmp does not say which queue to read: give its interface, or the OID of its depth; `losscast discover` lists both")
		} else {
			s.needs("queue", "interface")
			if m.UseIfOutQLen {
				s.needs("use_if_out_qlen", "interface")
			}
		}
	}
	if m.UseIfOutQLen && depth.has("oid") {
		s.excludes("use_if_out_qlen", "depth")
	}
	if m.hasPattern() && (depth.has("oid") || s.has(counters...)) {
		s.fail("", "an OID belongs to one queue, but a pattern stands for many: name one queue, or put the table in a profile")
	}
	return m
}

func (d *decoder) depth(node *yaml.Node, m *SNMP) section {
	s := d.mapping(node, "depth", fields{
		"oid":       set(&m.DepthOID, parseOID),
		"unit":      set(&m.DepthUnit, parseUnit),
		"cell_size": set(&m.CellSize, parseCellSize),
	})
	if s.has("oid") {
		s.require("unit", "say whether the OID counts bytes, packets, cells or percent")
	}
	switch {
	case m.DepthUnit == Cells:
		s.require("cell_size", "give the bytes in one cell, as in 208B")
	case m.DepthUnit != "" && s.has("cell_size"):
		s.fail("cell_size", "is for the unit cells, not %s: remove it", m.DepthUnit)
	}
	return s
}

func (d *decoder) counter(node *yaml.Node) string {
	var oid string
	d.mapping(node, "a counter", fields{"oid": set(&oid, parseOID)}).require("oid", "give the counter's numeric OID")
	return oid
}
