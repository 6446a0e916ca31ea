// Package poller reads a queue's depth, limit, rate and counters: from a device
// over SNMP, or from this host's qdiscs over netlink.
package poller

import (
	"context"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/device"
	"github.com/losscast/losscast/poller/internal/kernel"
	"github.com/losscast/losscast/poller/internal/poll"
)

type (
	// Result is one poll of one configured queue.
	Result = poll.Result
	// Reading is one queue at one moment. Whatever the device does not report is unknown.
	Reading = poll.Reading
	// Depth is a queue's content in the unit that the device gave.
	Depth = poll.Depth
	// Delta is how far the counters moved since the last sound reading.
	Delta = poll.Delta
	// Origins names where each figure came from.
	Origins = poll.Origins

	// Profiles says where each vendor keeps its queues' figures. Any number of pollers can share one.
	Profiles = device.Profiles
	// Found is a queue that a device has, with a first reading of it.
	Found = device.Found
)

// PollKernel reads the qdisc of queue.Interface, or that of queue.Handle on it,
// at once and then about every queue.PollInterval, until ctx ends.
func PollKernel(ctx context.Context, queue config.Queue, emit func(Result)) {
	kernel.Poll(ctx, queue, emit)
}

// LoadProfiles returns the built-in profiles together with those in the files.
func LoadProfiles(files []string) (*Profiles, error) { return device.LoadProfiles(files) }

// CheckDevice finds, without asking the device, what would keep its queues from being read.
func CheckDevice(d config.Device, queues []config.Queue, profiles *Profiles) error {
	return device.Check(d, queues, profiles)
}

// PollDevice reads the queues from the device at once and then about every
// d.PollInterval, until ctx ends. Each poll gives one Result for each queue;
// while a failing device is left alone, they repeat its error.
func PollDevice(ctx context.Context, d config.Device, queues []config.Queue, profiles *Profiles, emit func(Result)) {
	device.Poll(ctx, d, queues, profiles, emit)
}

// Discover lists the queues of the device's interfaces that fit a name or a
// pattern. An interface whose queues cannot be read has one entry, with Err set.
func Discover(ctx context.Context, d config.Device, interfaces string, profiles *Profiles) ([]Found, error) {
	return device.Discover(ctx, d, interfaces, profiles)
}
