package device

import (
	"context"
	"fmt"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

// Found is a queue that a device has, with a first reading of it. The reading's
// Origins are empty for the figures that the device does not report.
type Found struct {
	Interface, Queue string // as config.SNMP takes them
	Profile          string
	Parent           bool // a class whose traffic the classes below it count too
	poll.Reading

	// The counters as they stand.
	OfferedBytes, SentBytes, DroppedBytes, DroppedPackets maybe.Float
}

// Discover lists the queues of the device's interfaces that fit a name or a
// pattern. An interface whose queues cannot be read has one entry, with Err set.
func Discover(ctx context.Context, device config.Device, interfaces string, profiles *Profiles) ([]Found, error) {
	usable, err := profiles.forDevice(device)
	if err != nil {
		return nil, err
	}
	client := snmp.NewClient(ctx, device)
	defer client.Reset()
	list := inventory.ListInterfaces(client)
	ports, err := list.Select(interfaces)
	if err == nil {
		list.Survey(client, ports, usable)
	}
	var found []Found
	for _, port := range ports {
		if port.Err != nil {
			found = append(found, Found{Interface: port.Name, Reading: poll.Reading{Err: port.Err}})
		}
		found = append(found, readOnce(client, device, port)...)
	}
	switch {
	case client.Err() != nil:
		return nil, client.Err()
	case err == nil && len(found) == 0:
		err = fmt.Errorf("%s reports neither queues nor counters for its interfaces: check the profile, and the view of this community or user", device.Address)
	}
	return found, err
}

func readOnce(client *snmp.Client, device config.Device, port *inventory.Interface) (found []Found) {
	var targets []*target
	var oids []string
	for _, queue := range port.Watched() {
		t := newTarget(config.Queue{SNMP: &config.SNMP{}}, port, *queue)
		t.polledBy(device)
		targets, oids = append(targets, t), t.request(oids)
	}
	values, _ := client.Get(oids) // the client keeps its error
	for _, t := range targets {
		reading, _ := t.read(values)
		total := t.counters.total
		found = append(found, Found{
			Interface: port.Name, Queue: t.queue.Name, Profile: t.queue.Profile, Parent: t.queue.Parent, Reading: reading,
			OfferedBytes: total(counter.OfferedBytes), SentBytes: total(counter.SentBytes),
			DroppedBytes: total(counter.DroppedBytes), DroppedPackets: total(counter.DroppedPackets),
		})
	}
	return found
}
