package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller"
)

// queueTable is written as YAML comments, so that the whole output is a configuration.
func queueTable(found []poller.Found) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "# INTERFACE\tQUEUE\tPROFILE\tRATE\tLIMIT\tDEPTH\tSENT\tDROPPED")
	var failures []string
	for _, f := range found {
		if f.Err != nil {
			failures = append(failures, fmt.Sprintf("# %s: %s\n", f.Interface, strings.Join(strings.Fields(f.Err.Error()), " ")))
			continue
		}
		fmt.Fprintf(table, "# %s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", f.Interface, cmp.Or(f.Queue, "-"), f.Profile,
			f.Rate.Format(units.Rate), limitText(f.Limit), depthText(f.Depth), f.SentBytes.Format(units.Size), f.DroppedPackets.Format(packetsText))
	}
	_ = table.Flush() // writing to a string cannot fail
	return text.String() + strings.Join(failures, "")
}

func packetsText(count float64) string {
	if count == 1 {
		return "1 packet"
	}
	return strconv.FormatFloat(count, 'f', -1, 64) + " packets"
}

func limitText(limit units.Buffer) string {
	switch {
	case limit.Packets > 0:
		return packetsText(limit.Packets)
	case limit.Seconds > 0:
		return units.Seconds(limit.Seconds)
	}
	return maybe.Positive(limit.Bytes).Format(units.Size)
}

func depthText(depth poller.Depth) string {
	switch {
	case depth.Packets.Known():
		return depth.Packets.Format(packetsText)
	case depth.Share.Known():
		return depth.Share.Format(units.Percent)
	}
	return depth.Bytes.Format(units.Size)
}

type discoveredDevice struct {
	Address       string            `json:"address"`
	Queues        []discoveredQueue `json:"queues"`
	Configuration string            `json:"configuration"`
	Summary       discoverySummary  `json:"summary"`
}

type discoveredQueue struct {
	Interface      string            `json:"interface"`
	Queue          string            `json:"queue"`
	Profile        string            `json:"profile"`
	Rate           maybe.Float       `json:"rate_bytes_per_second"`
	LimitBytes     maybe.Float       `json:"limit_bytes"`
	LimitPackets   maybe.Float       `json:"limit_packets"`
	LimitSeconds   maybe.Float       `json:"limit_seconds"`
	DepthBytes     maybe.Float       `json:"depth_bytes"`
	DepthPackets   maybe.Float       `json:"depth_packets"`
	DepthRatio     maybe.Float       `json:"depth_ratio"`
	OfferedBytes   maybe.Float       `json:"offered_bytes"`
	SentBytes      maybe.Float       `json:"sent_bytes"`
	DroppedBytes   maybe.Float       `json:"dropped_bytes"`
	DroppedPackets maybe.Float       `json:"dropped_packets"`
	Origins        discoveredOrigins `json:"origins"`
	Notes          []report.Note     `json:"notes"`
	Error          string            `json:"error,omitempty"`
}

type discoveredOrigins struct {
	Rate    string `json:"rate,omitempty"`
	Limit   string `json:"limit,omitempty"`
	Depth   string `json:"depth,omitempty"`
	Offered string `json:"offered,omitempty"`
	Drops   string `json:"drops,omitempty"`
}

func discoveryJSON(address string, found []poller.Found, configuration string, summary discoverySummary) discoveredDevice {
	device := discoveredDevice{Address: address, Configuration: configuration, Summary: summary}
	for _, f := range found {
		queue := discoveredQueue{
			Interface: f.Interface, Queue: f.Queue, Profile: f.Profile, Rate: f.Rate,
			LimitBytes: maybe.Positive(f.Limit.Bytes), LimitPackets: maybe.Positive(f.Limit.Packets), LimitSeconds: maybe.Positive(f.Limit.Seconds),
			DepthBytes: f.Depth.Bytes, DepthPackets: f.Depth.Packets, DepthRatio: f.Depth.Share,
			OfferedBytes: f.OfferedBytes, SentBytes: f.SentBytes, DroppedBytes: f.DroppedBytes, DroppedPackets: f.DroppedPackets,
			Origins: discoveredOrigins(f.Origins), Notes: append([]report.Note{}, f.Notes...),
		}
		if f.Err != nil {
			queue.Error = f.Err.Error()
		}
		device.Queues = append(device.Queues, queue)
	}
	return device
}
