package poller

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/inventory"
	"github.com/losscast/losscast/poller/internal/names"
	"github.com/losscast/losscast/poller/internal/profile"
	"github.com/losscast/losscast/poller/internal/snmp"
)

// maxMembers bounds the queues of one pattern, each of which costs a window and its series.
const maxMembers = 1024

func checkMembers(count int) error {
	if count > maxMembers {
		return fmt.Errorf("the pattern matches %d queues, and one pattern may have %d: narrow it, or split it into several", count, maxMembers)
	}
	return nil
}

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
func selectQueues(client *snmp.Client, queues []config.Queue, profiles []*profile.Profile) ([]selection, error) {
	selections := make([]selection, len(queues))
	chosen := make([][]*inventory.Interface, len(queues))
	var (
		list   *inventory.Interfaces
		wanted []*inventory.Interface
		seen   = map[*inventory.Interface]bool{}
	)
	for i, queue := range queues {
		if selections[i].err = checkSelection(queue.SNMP); selections[i].err != nil || queue.SNMP.Interface == "" {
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
		inventory.Survey(client, wanted, profiles)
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
	if err := checkMembers(len(targets)); err != nil {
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
