package device

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

// Discovery reads the counters twice, two steps apart. While they stand still, it
// waits up to mostSteps, which at the default poll interval outlasts a cache of 10 s.
const (
	leastSteps, mostSteps = 2, 11
	longestStep           = 6 * time.Second
)

// Found is a queue that a device has, with a reading of it. The reading's Delta
// is how far the counters moved during discovery, which for a device that caches
// may be more than its Elapsed would allow. Its Origins are empty for the figures
// that the device does not report.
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
	found := observe(ctx, client, device, ports)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case client.Err() != nil:
		return nil, client.Err()
	case err == nil && len(found) == 0:
		err = fmt.Errorf("%s reports neither queues nor counters for its interfaces: check the profile, and the view of this community or user", device.Address)
	}
	return found, err
}

// observe reads the ports' queues twice. The client keeps its error.
func observe(ctx context.Context, client *snmp.Client, device config.Device, ports []*inventory.Interface) (found []Found) {
	var targets []*target
	var oids []string
	for _, port := range ports {
		if port.Err != nil {
			targets = append(targets, &target{port: port, err: port.Err})
		}
		for _, queue := range port.Watched() {
			t := newTarget(config.Queue{SNMP: &config.SNMP{}}, port, *queue)
			t.polledBy(device)
			t.meter = counter.Meter{Interval: never, Uncached: true} // however long the wait, it is no gap
			targets, oids = append(targets, t), t.request(oids)
		}
	}
	first, err := client.Get(oids)
	for _, t := range targets {
		t.read(first, false)
	}
	last := first
	for step := 1; step <= mostSteps && len(oids) > 0 && err == nil && clock.Sleep(ctx, min(device.PollInterval, longestStep)); step++ {
		if step < leastSteps {
			continue
		}
		last, err = client.Get(oids)
		if mostMoved(targets, first, last) {
			break
		}
	}
	for _, t := range targets {
		reading, _ := t.read(last, false)
		total := t.counters.total
		found = append(found, Found{
			Interface: t.port.Name, Queue: t.queue.Name, Profile: t.queue.Profile, Parent: t.queue.Parent, Reading: reading,
			OfferedBytes: total(counter.OfferedBytes), SentBytes: total(counter.SentBytes),
			DroppedBytes: total(counter.DroppedBytes), DroppedPackets: total(counter.DroppedPackets),
		})
	}
	return found
}

// mostMoved reports whether counters have moved on half of the ports that are up and have ever sent.
func mostMoved(targets []*target, first, last snmp.Values) bool {
	used, moved := map[*inventory.Interface]bool{}, map[*inventory.Interface]bool{}
	for _, t := range targets {
		if t.counters.bytes().total == 0 || t.port.IsDown() {
			continue
		}
		used[t.port] = true
		if slices.ContainsFunc(t.counters.request(nil), func(oid string) bool { return first.Of(oid).Count != last.Of(oid).Count }) {
			moved[t.port] = true
		}
	}
	return 2*len(moved) >= len(used)
}
