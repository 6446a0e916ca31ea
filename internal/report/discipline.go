package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/spelling"
	"github.com/losscast/losscast/internal/units"
)

// Discipline describes a qdisc or a class as it is configured, with all that lies
// below it. A setting that its kind does not have is 0, and left out of the JSON.
// It is never changed once published.
type Discipline struct {
	Kind string `json:"kind"`           // as tc names it: "tbf", "fq_codel"
	Name string `json:"name,omitempty"` // the class that it is or fills: "1:10"

	Rate    float64 `json:"rate_bytes_per_second,omitempty"` // what a shaper is sure of
	Ceil    float64 `json:"ceil_bytes_per_second,omitempty"` // the most that it can get
	Burst   float64 `json:"burst_bytes,omitempty"`
	Framing Framing `json:"framing,omitzero"`
	// Among classes that compete, the lowest Priority goes first, and equals share by Weight.
	Priority int     `json:"priority,omitempty"`
	Weight   float64 `json:"weight,omitempty"`

	// A tbf may have a second bucket, and drops any packet that its smaller one cannot hold.
	PeakRate  float64 `json:"peak_bytes_per_second,omitempty"`
	PeakBurst float64 `json:"peak_burst_bytes,omitempty"`
	MaxPacket float64 `json:"max_packet_bytes,omitempty"`

	Limit  units.Buffer `json:"limit,omitzero"`         // in the unit that the queue counts
	Memory float64      `json:"memory_bytes,omitempty"` // a further limit, on the kernel's memory for the packets

	AQM        AQM     `json:"aqm,omitzero"`
	FlowQueues bool    `json:"flow_queues,omitempty"` // each flow waits apart, and they take turns
	FlowLimit  float64 `json:"flow_limit_packets,omitempty"`
	FlowRate   float64 `json:"flow_rate_bytes_per_second,omitempty"` // the most that one flow gets

	Children []*Discipline `json:"children,omitempty"`
}

// AQM holds the settings of active queue management. Its zero value is tail drop.
type AQM struct {
	Target   float64 `json:"target_seconds"`   // the delay that it lets stand
	Interval float64 `json:"interval_seconds"` // for how long it tolerates more
	ECN      bool    `json:"ecn,omitempty"`
	Ingress  bool    `json:"ingress,omitempty"` // dropped packets use up the rate too
}

// Direct is the kind, and the name, of the way through htb for packets that no class takes.
const Direct = "direct"

// Leaves returns the queues that hold packets.
func (d *Discipline) Leaves() (leaves []*Discipline) {
	if d == nil {
		return nil
	}
	for _, child := range d.Children {
		leaves = append(leaves, child.Leaves()...)
	}
	if len(leaves) == 0 {
		return []*Discipline{d}
	}
	return leaves
}

// DefaultAQM is CoDel's recommended setting, from RFC 8289.
var DefaultAQM = AQM{Target: 0.005, Interval: 0.100, ECN: true}

// named holds the disciplines that a user can ask for, with Linux's defaults.
// One without a limit keeps the link's buffer.
var named = []Discipline{
	{Kind: "fifo"},
	{Kind: "sfq", FlowQueues: true, Limit: units.Buffer{Packets: 127}},
	{Kind: "codel", AQM: DefaultAQM, Limit: units.Buffer{Packets: 1000}},
	{Kind: "fq_codel", AQM: DefaultAQM, FlowQueues: true, Limit: units.Buffer{Packets: 10240}, Memory: 32 << 20},
	{Kind: "cake", AQM: DefaultAQM, FlowQueues: true, Limit: units.Buffer{Bytes: 4 << 20}, Memory: 4 << 20},
}

// DisciplineNames lists what NamedDiscipline takes.
func DisciplineNames() (names []string) {
	for _, d := range named {
		names = append(names, d.Kind)
	}
	return names
}

// NamedDiscipline returns a discipline with its default settings.
func NamedDiscipline(name string) (*Discipline, error) {
	i := slices.Index(DisciplineNames(), name)
	if i < 0 {
		return nil, fmt.Errorf("there is no discipline %q: %s", name, spelling.Advice(name, DisciplineNames()))
	}
	return new(named[i]), nil
}

// Under returns the link with d in place of its own discipline, and with d's
// limit, if it has one, in packets of the given size.
func (l Link) Under(d *Discipline, packet float64) Link {
	l.Discipline = d
	if limit := d.Limit.InBytes(0, packet); limit > 0 {
		l.Buffer, l.BufferOrigin = maybe.Of(limit+l.Burst), "the default of "+d.Kind
	}
	return l
}

// Reaction returns the seconds of backlog at which the queue begins to drop: the
// time in which a full buffer drains, unless AQM acts sooner.
func (l Link) Reaction() float64 {
	seconds := l.Buffer.Over(l.Rate).Or(0)
	leaves := l.Discipline.Leaves()
	if len(leaves) > 1 {
		seconds = min(seconds, 1) // the buffer is that of all the classes, most of which may be idle
	}
	for _, leaf := range leaves {
		seconds = min(seconds, cmp.Or(leaf.AQM.Interval, seconds))
		if leaf.FlowLimit > 0 && leaf.Limit.Packets > 0 {
			seconds = min(seconds, l.Buffer.Over(l.Rate).Or(0)*leaf.FlowLimit/leaf.Limit.Packets)
		}
	}
	return seconds
}

// Managed reports whether all of the queue is under AQM.
func (d *Discipline) Managed() bool {
	return d != nil && !slices.ContainsFunc(d.Leaves(), func(leaf *Discipline) bool { return leaf.AQM == AQM{} && leaf.Kind != Direct })
}
