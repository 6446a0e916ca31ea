package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/poller"
)

// An entry is one queue of the printed configuration.
type entry struct {
	name string
	poller.Found
}

func hasCarried(f poller.Found) bool {
	return f.OfferedBytes.Above(0) || f.SentBytes.Above(0) || f.DroppedPackets.Above(0) || f.DroppedBytes.Above(0)
}

func countsBytes(f poller.Found) bool { return f.OfferedBytes.Known() || f.SentBytes.Known() }

func isPredictable(f poller.Found) bool { return f.Rate.Known() && countsBytes(f) }

// chooseEntries takes the queues that have carried traffic, and then one of each
// other port that has a rate and a counter of bytes. It also returns how many did not fit.
func chooseEntries(device string, found []poller.Found) (entries []entry, omitted int) {
	leaves := slices.DeleteFunc(slices.Clone(found), func(f poller.Found) bool { return f.Err != nil || f.Parent })
	chosen := slices.DeleteFunc(slices.Clone(leaves), func(f poller.Found) bool { return !hasCarried(f) })
	covered := map[string]bool{}
	for _, f := range chosen {
		covered[f.Interface] = covered[f.Interface] || isPredictable(f)
	}
	for _, f := range leaves {
		if !covered[f.Interface] && isPredictable(f) {
			chosen, covered[f.Interface] = append(chosen, f), true
		}
	}
	if len(chosen) == 0 {
		chosen = leaves // a configuration without queues would watch this host instead
	}
	taken := map[string]bool{}
	for i, f := range chosen[:min(len(chosen), maxConfigured)] {
		name := device + "/" + f.Interface
		if f.Queue != "" {
			name += "/" + f.Queue
		}
		name = shorten(name)
		if taken[name] {
			name = fmt.Sprintf("%s#%d", name, i+1)
		}
		entries, taken[name] = append(entries, entry{name, f}), true
	}
	return entries, len(chosen) - len(entries)
}

func queuesYAML(device string, entries []entry) string {
	var text strings.Builder
	text.WriteString("queues: # a port's unused queues are left out; `queue: \"*\"` takes them all\n")
	for _, e := range entries {
		queue := ""
		if e.Queue != "" {
			queue = fmt.Sprintf(", queue: %q", selector(e.Queue))
		}
		fmt.Fprintf(&text, "  - name: %q\n    snmp: {device: %q, interface: %q%s}\n", e.name, device, selector(e.Interface), queue)
		if !e.Rate.Known() {
			text.WriteString("    # rate: 100Mbit  # the device reports none, and a prediction needs it\n")
		}
	}
	return text.String()
}

// shorten cuts a name to what the configuration takes, with room for a suffix.
func shorten(name string) string { return strings.ToValidUTF8(name[:min(len(name), 190)], "") }

// selector returns a name, or a pattern for one that is too long to configure.
func selector(name string) string {
	if short := shorten(name); short != name {
		return short + "*"
	}
	return name
}
