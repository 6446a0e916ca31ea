package config

import (
	"errors"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/spelling"
	"github.com/losscast/losscast/internal/units"
)

var (
	parseDirection = oneOf(map[string]Direction{"ingress": In, "inbound": In, "egress": Out, "outbound": Out, "inout": Both}, In, Out, Both)
	parseMethod    = oneOf(map[string]Method{"libpcap": Pcap}, Pcap, EBPF, Auto, Clsact)
)

func parseDiscipline(text string) (string, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	_, err := report.NamedDiscipline(name)
	return name, err
}

func (c *Config) newQueue() Queue {
	return Queue{PollInterval: 500 * time.Millisecond, Slot: c.Slot, LossTarget: c.LossTarget, DelayTarget: c.DelayTarget}
}

func (d *decoder) queueFields(q *Queue) fields {
	return fields{
		"name":          set(&q.Name, parseName),
		"interface":     set(&q.Interface, parseInterface),
		"handle":        set(&q.Handle, parseHandle),
		"poll_interval": set(&q.PollInterval, durationIn(minPoll, maxPoll)),
		"rate":          set(&q.Rate, units.ParseRate),
		"buffer":        set(&q.Buffer, units.ParseBuffer),
		"burst":         set(&q.Burst, units.ParseSize),
		"discipline":    set(&q.Discipline, parseDiscipline),
		"overhead":      set(&q.Overhead, parseOverhead),
		"slot":          set(&q.Slot, durationIn(minSlot, maxSlot)),
		"loss_target":   set(&q.LossTarget, units.ParseRatio),
		"delay_target":  set(&q.DelayTarget, units.ParseDuration),
		"flows":         set(&q.Flows, parseBool),
		"flows_mask":    set(&q.FlowsMask, flow.ParseMask),
		"capture":       d.captures(&q.Captures),
		"snmp":          nested(&q.SNMP, d.snmp),
	}
}

func (d *decoder) queues(nodes []*yaml.Node, c *Config) (queues []Queue) {
	taken, held := names{}, budget{window: c.Window}
	for _, node := range nodes {
		q := c.newQueue()
		s := d.mapping(node, "a queue", d.queueFields(&q))
		if s.lacks("name") {
			q.Name = q.Interface
		}
		taken.claim(s, q.Name)
		checkSources(s, q)
		if q.Flows && !q.countsPackets() {
			s.fail("flows", "needs the queue's packets, and only its counters are polled: add a capture, or give an interface without a handle")
		}
		if buffer := q.Buffer.InBytes(q.Rate, 0); buffer > 0 && q.Burst > buffer {
			s.fail("burst", "%s is more than the buffer of %s, which includes it: for a tbf, buffer is limit plus burst", units.Size(q.Burst), units.Size(buffer))
		}
		s.checkStep("slot", q.Slot, c.Window, maxSlots)
		s.checkStep("poll_interval", q.PollInterval, c.Window, maxPolls)
		held.charge(s, q, pollInterval(s, q, c.Devices))
		queues = append(queues, q)
	}
	return queues
}

func (q *Queue) countsPackets() bool {
	return len(q.Captures) > 0 || q.Interface != "" && q.Handle == ""
}

func checkSources(s section, q Queue) {
	switch {
	case s.lacks("interface", "capture", "snmp"):
		s.fail("", "the queue has nothing to watch: give it an interface, a capture or snmp")
	case s.lacks("interface"):
		s.require("name", "only a queue with an interface can go without")
		s.needs("handle", "interface")
		if s.has("poll_interval") {
			s.fail("poll_interval", "is for a queue with an interface: set it on the device for SNMP")
		}
	case s.has("interface") && s.has("snmp"):
		s.fail("snmp", "contradicts interface, as a queue is either on this host or on a device: put the port's name under snmp, or sniff this host's interface with capture")
	}
	pattern := isPattern(q.Handle) || q.SNMP != nil && q.SNMP.hasPattern()
	if pattern && s.has("capture") {
		s.fail("capture", "feeds one queue, but a pattern stands for many: name one queue, or remove the capture")
	}
}

// pollInterval returns how often q's depth is read, or 0 if it never is. It
// complains if that depends on a device that does not exist.
func pollInterval(s section, q Queue, devices []Device) time.Duration {
	if q.Interface != "" {
		return q.PollInterval
	}
	if q.SNMP == nil || q.SNMP.Device == "" {
		return 0
	}
	var known []string
	for _, device := range devices {
		if device.Name == q.SNMP.Device || device.Name == "" { // a missing name is reported already
			return device.PollInterval
		}
		known = append(known, device.Name)
	}
	advice := "add it under devices"
	if nearest, ok := spelling.Nearest(q.SNMP.Device, known[:min(len(known), maxListSize)]); ok {
		advice = "did you mean " + nearest + "?"
	}
	s.fail("snmp", "there is no device %q: %s", q.SNMP.Device, advice)
	return 0
}

func (d *decoder) captures(target *[]Capture) field {
	return func(node *yaml.Node) error {
		var entries []*yaml.Node
		if err := collect(&entries, maxCaptures)(node); err != nil {
			return err
		}
		if len(entries) == 0 {
			return errors.New("is empty: add an entry such as {interface: lan0}, or remove the key")
		}
		for _, entry := range entries {
			capture := d.capture(entry)
			for i, earlier := range *target {
				if capture.overlaps(earlier) {
					d.fail(entry.Line, "this capture sees the packets of the one on line %d, which would count twice: remove one, or part them by direction or filter", entries[i].Line)
				}
			}
			*target = append(*target, capture)
		}
		return nil
	}
}

func (d *decoder) capture(node *yaml.Node) Capture {
	c := Capture{Direction: In, Method: Pcap}
	s := d.mapping(node, "a capture", fields{
		"interface":   set(&c.Interface, parseInterface),
		"direction":   set(&c.Direction, parseDirection),
		"method":      set(&c.Method, parseMethod),
		"filter":      set(&c.Filter, parseText),
		"promiscuous": set(&c.Promiscuous, parseBool),
		"erspan":      set(&c.ERSPAN, parseBool),
	})
	s.require("interface", "name the interface of this host to sniff")
	if (c.Method == EBPF || c.Method == Clsact) && (c.Filter != "" || c.Promiscuous || c.ERSPAN) {
		s.fail("method", "%s has no filter, promiscuous or erspan: use pcap", c.Method)
	}
	return c
}

func (c Capture) overlaps(other Capture) bool {
	return c.Interface != "" && c.Interface == other.Interface &&
		(c.Direction == other.Direction || c.Direction == Both || other.Direction == Both) &&
		(c.Filter == other.Filter || c.Filter == "" || other.Filter == "")
}
