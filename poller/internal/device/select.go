package device

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/spelling"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
	"github.com/losscast/losscast/poller/internal/poll"
)

func isPattern(s *config.SNMP) bool { return names.IsPattern(s.Interface) || names.IsPattern(s.Queue) }

func counterOIDs(s *config.SNMP) [counter.Kinds]string {
	return [counter.Kinds]string{
		counter.OfferedBytes: s.OfferedBytes, counter.OfferedPackets: s.OfferedPackets,
		counter.SentBytes: s.SentBytes, counter.SentPackets: s.SentPackets,
		counter.DroppedBytes: s.DroppedBytes, counter.DroppedPackets: s.DroppedPackets,
	}
}

func checkSelection(s *config.SNMP) error {
	if s == nil || s.Interface == "" && s.DepthOID == "" && counterOIDs(s) == [counter.Kinds]string{} {
		return errors.New("`snmp` names neither an interface nor an OID: `losscast discover` lists the interfaces")
	}
	return nil
}

// selection is what one configured queue stands for on its device just now.
type selection struct {
	targets []*target
	err     error
}

// selectQueues looks the configured queues up on the device. The error is that of client.Err.
func selectQueues(client *snmp.Client, queues []config.Queue, profiles inventory.Profiles) ([]selection, error) {
	selections := make([]selection, len(queues))
	chosen := make([][]*inventory.Interface, len(queues))
	var (
		list   *inventory.Interfaces
		wanted []*inventory.Interface
		seen   = map[*inventory.Interface]bool{}
	)
	for i, queue := range queues {
		selections[i].err = checkSelection(queue.SNMP)
		if selections[i].err != nil || queue.SNMP.Interface == "" {
			continue
		}
		if list == nil {
			list = new(inventory.ListInterfaces(client))
		}
		chosen[i], selections[i].err = list.Select(queue.SNMP.Interface)
		for _, port := range chosen[i] {
			if !seen[port] {
				seen[port], wanted = true, append(wanted, port)
			}
		}
	}
	if len(wanted) > 0 {
		list.Survey(client, wanted, profiles)
	}
	for i, queue := range queues {
		switch s := &selections[i]; {
		case s.err != nil:
		case isPattern(queue.SNMP):
			s.targets, s.err = selectMembers(queue, chosen[i])
		default:
			s.targets, s.err = selectOne(queue, chosen[i])
		}
	}
	return selections, client.Err()
}

// selectOne takes the one interface that was named, or none for a queue given by OIDs alone.
func selectOne(queue config.Queue, ports []*inventory.Interface) ([]*target, error) {
	if len(ports) == 0 {
		return []*target{newTarget(queue, nil, inventory.Queue{})}, nil
	}
	found, err := ports[0].Select(queue.SNMP.Queue)
	if err != nil {
		return nil, err
	}
	return []*target{newTarget(queue, ports[0], *found)}, nil
}

func selectMembers(queue config.Queue, ports []*inventory.Interface) ([]*target, error) {
	var targets []*target
	var existing []string
	taken := names.Set{}
	for _, port := range ports {
		if port.Err != nil {
			targets = append(targets, &target{member: taken.Unique(port.Name), err: port.Err})
			continue
		}
		for _, found := range port.Match(cmp.Or(queue.SNMP.Queue, "*")) {
			member := newTarget(queue, port, *found)
			member.member = taken.Unique(memberName(port.Name, found.Name))
			targets = append(targets, member)
		}
		existing = append(existing, port.QueueNames()...)
	}
	if len(targets) == 0 {
		return nil, fmt.Errorf("no queue of %q matches %q: %s", queue.SNMP.Interface, cmp.Or(queue.SNMP.Queue, "*"), names.Nearest(queue.SNMP.Queue, existing))
	}
	if err := poll.CheckMembers(len(targets)); err != nil {
		return nil, err
	}
	return targets, nil
}

func memberName(port, queue string) string {
	if queue == "" {
		return port
	}
	return port + "/" + queue
}

// Profiles says where each vendor keeps its queues' figures. Any number of pollers can share one.
type Profiles struct {
	all []*profile.Profile
}

// LoadProfiles returns the built-in profiles together with those in the files.
func LoadProfiles(files []string) (*Profiles, error) {
	all, err := profile.Load(files)
	if err != nil {
		return nil, err
	}
	return &Profiles{all: all}, nil
}

// Check finds, without asking the device, what would keep its queues from being read.
func Check(device config.Device, queues []config.Queue, profiles *Profiles) error {
	if _, err := profiles.forDevice(device); err != nil {
		return fmt.Errorf("device %q: %w", device.Name, err)
	}
	for _, queue := range queues {
		if err := checkSelection(queue.SNMP); err != nil {
			return fmt.Errorf("queue %q: %w", queue.Name, err)
		}
	}
	return nil
}

// forDevice returns the profiles to try on a device.
func (p *Profiles) forDevice(device config.Device) (inventory.Profiles, error) {
	unusable := func(candidate *profile.Profile) bool { return device.Version == "1" && candidate.NeedsCounter64 }
	usable := inventory.Profiles{Queues: slices.DeleteFunc(slices.Clone(p.all), unusable), Port: profile.Find(p.all, profile.Ports)}
	if device.Profile == "" {
		return usable, nil
	}
	chosen := profile.Find(p.all, device.Profile)
	if chosen == nil {
		var known []string
		for _, candidate := range p.all {
			known = append(known, candidate.Name)
		}
		return inventory.Profiles{}, fmt.Errorf("there is no profile %q: %s", device.Profile, spelling.Advice(device.Profile, known))
	}
	if unusable(chosen) {
		return inventory.Profiles{}, fmt.Errorf("profile %s needs 64-bit counters, which SNMPv1 cannot carry: set version to 2c or 3", chosen.Name)
	}
	usable.Queues = []*profile.Profile{chosen}
	return usable, nil
}
