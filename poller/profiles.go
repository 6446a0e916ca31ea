package poller

import (
	"fmt"
	"slices"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/spelling"
	"github.com/losscast/losscast/poller/internal/profile"
)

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

// CheckDevice finds, without asking the device, what would keep its queues from being read.
func CheckDevice(device config.Device, queues []config.Queue, profiles *Profiles) error {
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

// forDevice returns the profiles to try on a device, in order.
func (p *Profiles) forDevice(device config.Device) ([]*profile.Profile, error) {
	unusable := func(candidate *profile.Profile) bool { return device.Version == "1" && candidate.NeedsCounter64 }
	if device.Profile == "" {
		return slices.DeleteFunc(slices.Clone(p.all), unusable), nil
	}
	chosen := profile.Find(p.all, device.Profile)
	if chosen == nil {
		var known []string
		for _, candidate := range p.all {
			known = append(known, candidate.Name)
		}
		return nil, fmt.Errorf("there is no profile %q: %s", device.Profile, spelling.Advice(device.Profile, known))
	}
	if unusable(chosen) {
		return nil, fmt.Errorf("profile %s needs 64-bit counters, which SNMPv1 cannot carry: set version to 2c or 3", chosen.Name)
	}
	return []*profile.Profile{chosen}, nil
}
