package agent

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller"
)

// Setup is a configuration that has passed every check that needs no network.
type Setup struct {
	*config.Config
	// Interfaces lists the host's interfaces, for a configuration that follows them all.
	Interfaces func() ([]string, error)

	profiles *poller.Profiles
}

// following returns the setup for the interfaces that the host has now, if they have changed.
func (s *Setup) following() (next *Setup, changed bool) {
	if s.Interfaces == nil {
		return nil, false
	}
	names, err := s.Interfaces()
	if err != nil || slices.EqualFunc(names, s.Queues, func(name string, q config.Queue) bool { return name == q.Interface }) {
		return nil, false // after an error, the next survey tries again
	}
	return &Setup{Config: s.Watching(names), Interfaces: s.Interfaces, profiles: s.profiles}, true
}

// Prepare loads the vendor profiles, and checks what only the capture and the poller can.
func Prepare(settings *config.Config) (*Setup, error) {
	profiles, err := poller.LoadProfiles(settings.ProfileFiles)
	if err != nil {
		return nil, err
	}
	setup := &Setup{Config: settings, profiles: profiles}
	var faults []error
	for _, device := range settings.Devices {
		faults = append(faults, poller.CheckDevice(device, setup.queuesOf(device), profiles))
	}
	for _, queue := range settings.Queues {
		for _, c := range queue.Captures {
			if c.Filter == "" {
				continue
			}
			if err := capture.CheckFilter(c.Filter); err != nil {
				faults = append(faults, fmt.Errorf("queue %q: %w", queue.Name, err))
			}
		}
	}
	return setup, errors.Join(faults...)
}

// Warnings lists what is valid, but will not do what its author probably meant.
func (s *Setup) Warnings() (warnings []string) {
	for _, queue := range s.Queues {
		for _, c := range queue.Captures {
			if c.Method == config.Pcap && c.Direction != config.In {
				warnings = append(warnings, fmt.Sprintf("queue %q: libpcap sees the packets that leave %s only after the queue has dropped some, "+
					"so it cannot predict loss: capture with direction: in on the ports that they come from, or set method: ebpf", queue.Name, c.Interface))
			}
		}
	}
	return warnings
}

func (s *Setup) queuesOf(device config.Device) []config.Queue {
	return slices.DeleteFunc(slices.Clone(s.Queues), func(q config.Queue) bool { return q.SNMP == nil || q.SNMP.Device != device.Name })
}

// A spec is all that decides what a queue's window holds. While it stays the
// same, a reload keeps the window.
type spec struct {
	config.Queue // without its targets, and with the capture that Interface implies
	window       time.Duration
	poller       string // the poller's name as a source; empty if there is none
	address      string // of its device, whose poll interval stands in PollInterval
}

func (s *Setup) specOf(queue config.Queue) spec {
	queue.LossTarget, queue.DelayTarget = 0, 0
	sp := spec{Queue: queue, window: s.Window}
	switch {
	case queue.SNMP != nil:
		device := s.Devices[slices.IndexFunc(s.Devices, func(d config.Device) bool { return d.Name == queue.SNMP.Device })]
		sp.poller, sp.address, sp.PollInterval = "snmp:"+device.Name, device.Address, device.PollInterval
	case queue.Interface != "":
		sp.poller = "netlink:" + queue.Interface
		if queue.Handle == "" && len(queue.Captures) == 0 {
			sp.Captures = []config.Capture{{Interface: queue.Interface, Direction: config.Out, Method: config.Auto}}
		}
	}
	return sp
}

// captureName names capture i as a source. Two may differ in their filters only.
func (s *spec) captureName(i int) string {
	c := s.Captures[i]
	parts := []string{"capture", c.Interface, string(c.Direction)}
	if slices.ContainsFunc(s.Captures[:i], func(o config.Capture) bool { return o.Interface == c.Interface && o.Direction == c.Direction }) {
		parts = append(parts, fmt.Sprint(i+1))
	}
	return strings.Join(parts, ":")
}
