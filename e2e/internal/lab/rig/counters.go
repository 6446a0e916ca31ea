package rig

import (
	"encoding/json"
	"fmt"
	"regexp"
)

// Counters is tc's account of a tree of qdiscs.
type Counters struct {
	Drops, Marks int            // Drops includes the filtered ACKs
	FilteredACKs int            // by cake
	Overflows    int            // the drops of a leaf with AQM that was full
	MemoryFull   bool           // cake has reached its limit, and does not count those drops apart
	ClassDrops   map[string]int // by the name of the class or tin
}

// tcQdisc is what `tc -s -j qdisc` prints of the kinds that the set-ups use.
type tcQdisc struct {
	Root          bool
	Parent        string
	Drops         int
	Marks         int `json:"ecn_mark"`
	DropOverlimit int `json:"drop_overlimit"` // codel and fq_codel
	Overlimit     int // pie
	MemoryUsed    int `json:"memory_used"`
	MemoryLimit   int `json:"memory_limit"`
	Tins          []struct {
		Drops    int
		Marks    int `json:"ecn_mark"`
		ACKDrops int `json:"ack_drops"`
	}
}

// hfscOptions matches what iproute2 6.1 prints for hfsc, which is not JSON.
var hfscOptions = regexp.MustCompile(`\{default \w+ *\}`)

func (n *network) counters() (Counters, error) {
	out, err := n.tc(n.router, "qdisc show dev "+n.device)
	if err != nil {
		return Counters{}, err
	}
	var qdiscs []tcQdisc
	if err := json.Unmarshal(hfscOptions.ReplaceAll(out, []byte("{}")), &qdiscs); err != nil {
		return Counters{}, fmt.Errorf("read tc's counters: %w: %s", err, out)
	}
	c := Counters{ClassDrops: map[string]int{}}
	for _, q := range qdiscs {
		if q.Root {
			c.Drops = q.Drops
		} else {
			c.ClassDrops[q.Parent] = q.Drops
		}
		c.Marks += q.Marks
		c.Overflows += q.DropOverlimit + q.Overlimit
		c.MemoryFull = c.MemoryFull || len(q.Tins) > 0 && q.MemoryUsed >= q.MemoryLimit
		for i, tin := range q.Tins {
			c.Marks += tin.Marks
			c.FilteredACKs += tin.ACKDrops
			c.ClassDrops[fmt.Sprint("tin", i)] = tin.Drops + tin.ACKDrops
		}
	}
	return c, nil
}
