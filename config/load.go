package config

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/units"
)

// Default returns the configuration of a run with no file: a queue for each
// interface, named after it.
func Default(interfaces []string) *Config {
	c := Config{Window: 5 * time.Minute, Interval: 10 * time.Second, OverflowHorizon: 10 * time.Second, LossTarget: 1e-4}
	return c.Watching(interfaces)
}

// Watching returns a copy of c whose queues are one for each interface, named
// after it. It completes a file that has settings but no queues.
func (c *Config) Watching(interfaces []string) *Config {
	watching := *c
	watching.Queues = nil
	for _, name := range interfaces {
		q := c.newQueue()
		q.Name, q.Interface = name, name
		watching.Queues = append(watching.Queues, q)
	}
	return &watching
}

// Load reads and parses a file.
func Load(path string) (*Config, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	return Parse(path, data)
}

// Parse validates data, the content of the file name, from whose folder other
// files are found. The error has a line "name:line: cause and fix" for each
// mistake, and never quotes a secret.
func Parse(name string, data []byte) (*Config, error) {
	d := &decoder{file: name}
	c := Default(nil)
	if root := d.document(data); root != nil {
		d.config(root, c)
	}
	if err := d.err(); err != nil {
		return nil, err
	}
	return c, nil
}

func (d *decoder) config(root *yaml.Node, c *Config) {
	// Devices and queues depend on the other settings, so they are read last.
	var devices, queues []*yaml.Node
	keys := fields{
		"window":           set(&c.Window, durationIn(minWindow, maxWindow)),
		"interval":         set(&c.Interval, durationIn(minInterval, maxWindow)),
		"overflow_horizon": set(&c.OverflowHorizon, durationIn(minInterval, maxWindow)),
		"models":           setList(d, &c.Models, parseModel),
		"profile_files":    setList(d, &c.ProfileFiles, d.regularFile),
		"slot":             set(&c.Slot, durationIn(minSlot, maxSlot)),
		"loss_target":      set(&c.LossTarget, units.ParseRatio),
		"delay_target":     set(&c.DelayTarget, units.ParseDuration),
		"devices":          collect(&devices, maxDevices),
		"queues":           collect(&queues, maxQueues),
	}
	lone := loneQueue(keys)
	top := d.mapping(root, "the file", keys)
	if top.has("interface") {
		queues = []*yaml.Node{lone}
		if top.has("queues") {
			top.fail("queues", "cannot stand beside a top-level interface: make that interface an entry of this list")
		}
	} else if top.lacks("interface") {
		for pair := range slices.Chunk(lone.Content, 2) {
			d.fail(pair[0].Line, "%s is a key of a queue: indent it under an entry of queues", pair[0].Value)
		}
	}

	if top.has("interval") && c.Interval > c.Window {
		top.fail("interval", "%v is longer than the window of %v, so traffic would pass unseen: shorten it, or lengthen window", c.Interval, c.Window)
	}
	c.Interval = min(c.Interval, c.Window)
	top.checkStep("slot", c.Slot, c.Window, maxSlots)
	c.Devices = d.devices(devices, c.Window)
	c.Queues = d.queues(queues, c)
}

// loneQueue serves the short form, in which a file with a top-level interface
// is itself a queue. It adds a queue's keys to topKeys, and returns the mapping
// in which they will gather.
func loneQueue(topKeys fields) *yaml.Node {
	lone := &yaml.Node{Kind: yaml.MappingNode}
	for key := range new(decoder).queueFields(new(Queue)) {
		if topKeys[key] == nil {
			topKeys[key] = func(value *yaml.Node) error {
				lone.Line = cmp.Or(lone.Line, value.Line)
				lone.Content = append(lone.Content, &yaml.Node{Value: key, Line: value.Line}, value)
				return nil
			}
		}
	}
	return lone
}

func parseModel(name string) (string, error) { return name, modelname.Check(name) }
