package polls

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/units"
)

const wrap32 = 1 << 32

// moves counts how a column's readings follow one another.
type moves struct {
	known, rises int
	plunges      int // falls to under half, as at a counter's wrap or reset
	dips         int // smaller falls
	// wrapping says that the readings run round and round 32 bits at a steady pace.
	wrapping bool
}

func (c *column) moves() (m moves) {
	var last reading
	var values, advances []float64
	for _, r := range c.readings {
		if !r.known {
			continue
		}
		switch {
		case m.known == 0:
		case r.compare(last) > 0:
			m.rises++
		case r.float() < last.float()/2:
			m.plunges++
		case r.compare(last) < 0:
			m.dips++
		}
		if m.known > 0 && r != last {
			values, advances = append(values, r.float()), append(advances, float64(uint32(r.whole-last.whole)))
		}
		m.known, last = m.known+1, r
	}
	if len(values) >= 8 && slices.Max(values) < wrap32 && slices.Max(values) > 0.75*wrap32 && slices.Min(values) < 0.25*wrap32 {
		// Amounts that wander over the same range would advance by anything at all.
		m.wrapping = quantile(advances, 0.9)-quantile(advances, 0.1) < 0.5*wrap32
	}
	return m
}

// kind returns what the readings can only be, or nothing.
func (m moves) kind() Kind {
	switch falls := m.plunges + m.dips; {
	case m.wrapping:
		return Counter
	case m.dips > max(1, m.known/50), falls >= 2 && m.rises <= 3*falls:
		return Interval
	case m.rises > 3*falls && m.rises >= min(3, m.known-1):
		return Counter
	}
	return ""
}

// settleBytes decides what the column of bytes holds, and in which unit.
func (l *layout) settleBytes() error {
	c := l.columns[bytes]
	m, text := c.moves(), string(c.name)
	saysCounter := counterWord().MatchString(text) && !amountWord().MatchString(text)
	switch shown := m.kind(); {
	case l.options.SizeIs == Counter && shown == Interval && m.dips > m.rises/2:
		return fmt.Errorf("%s falls %d times, and is no counter; give --size-is interval or rate", c.label, m.dips+m.plunges)
	case l.options.SizeIs != "":
		c.kind = l.options.SizeIs
	case perOther().MatchString(text):
		return fmt.Errorf("%s is not counted by the second; give --size-is interval if it is the traffic between two lines, or convert it", c.label)
	case c.name.isRate():
		c.kind = Rate
	case amountWord().MatchString(text):
		c.kind = Interval
	case saysCounter && shown == Interval:
		return fmt.Errorf("%s is named as a counter, but falls %d times; give --size-is counter, interval or rate", c.label, m.dips+m.plunges)
	case saysCounter || shown == Counter:
		c.kind = Counter
	case shown == Interval || m.rises == 0 || m.plunges+m.dips > 0 && m.rises <= 2:
		c.kind = Interval
	default:
		return fmt.Errorf("%s may be a counter or the traffic between two lines; give --size-is counter, interval or rate", c.label)
	}
	if c.unit > 0 {
		return nil
	}
	// Counters are of bytes, and so is the second column of a trace. A name without a unit leaves it open.
	if c.kind == Rate || c.kind == Interval && l.options.SizeIs == "" && (c.name != "" && !sizeName().MatchString(text) || c.hasFractions()) {
		return fmt.Errorf("its lines are polls, but %s does not give its unit; give --size-unit, such as B for the bytes between two lines, or bit/s or Mbit/s for a rate", c.label)
	}
	c.unit = 1
	return nil
}

func (c *column) hasFractions() bool {
	return slices.ContainsFunc(c.readings, func(r reading) bool { return r.fraction > 0 })
}

// settleCount takes a column of packets or drops to be kept as the bytes are, unless it shows otherwise.
func (l *layout) settleCount(c *column) error {
	text, own := string(c.name), l.columns[bytes]
	m, bytesMove := c.moves(), own.moves()
	c.unit = cmp.Or(c.unit, 1)
	switch {
	case perSecond().MatchString(text):
		c.kind = Rate
	case c.name.isRate() || c.hasFractions() && own.kind != Interval && !amountWord().MatchString(text) && c.unit == 1 && m.kind() != Counter:
		return fmt.Errorf("%s does not say whether it is a count, a rate or a share; name it as in drops, drops/s, drop_ratio or drop_percent, "+
			"or give none for its column", c.label)
	case amountWord().MatchString(text):
		c.kind = Interval
	case own.kind == Counter && m.plunges+m.dips > bytesMove.plunges+bytesMove.dips && m.rises <= 3*(m.plunges+m.dips) && !counterWord().MatchString(text):
		c.kind = Interval // a counter of these would not start again more often than that of bytes
	case own.kind == Counter, m.kind() == Counter, m.plunges+m.dips == 0 && counterWord().MatchString(text):
		c.kind = Counter
	default:
		c.kind = Interval
	}
	return nil
}

// settleDepth decides whether a depth is in packets, which leaves its unit 0.
func (l *layout) settleDepth(c *column) error {
	// No frame is smaller, and few queues hold more packets.
	const smallestFrame, mostPackets = 40, 1000
	var busy []float64
	for _, r := range c.readings {
		if r.float() > 0 {
			busy = append(busy, r.float())
		}
	}
	text := string(c.name)
	switch {
	case l.options.DepthUnit == "packets":
		c.unit = 0
	case l.options.DepthUnit == "bytes":
		c.unit = cmp.Or(c.unit, 1)
	case c.unit > 0, packetWord().MatchString(text), strings.HasSuffix(text, " p"), len(busy) == 0:
	case otherDepthUnit().MatchString(text):
		return fmt.Errorf("%s is in neither bytes nor packets; convert it, or give --depth-column none", c.label)
	case quantile(busy, 0.5) > mostPackets && slices.Max(busy) > 4*mostPackets:
		c.unit = 1
		l.Note("%s is too large for packets, and was taken for bytes. If that is wrong, give --depth-unit packets.", c.label)
	case slices.Min(busy) < smallestFrame && slices.Max(busy) <= mostPackets:
		l.Note("%s is too small for bytes, and was taken for packets. If that is wrong, give --depth-unit bytes.", c.label)
	default:
		return fmt.Errorf("%s may be in bytes or in packets; give --depth-unit", c.label)
	}
	return nil
}

func (l *layout) settle() error {
	if err := l.settleBytes(); err != nil {
		return err
	}
	var read []string
	for r, c := range l.columns {
		var err error
		switch {
		case c == nil:
			continue
		case role(r) == packets || role(r) == drops || role(r) == droppedBytes:
			err = l.settleCount(c)
		case role(r) == depth || role(r) == peak:
			err = l.settleDepth(c)
		case role(r) == loss && percentWord().MatchString(string(c.name)):
			c.unit = 0.01
		case role(r) == loss:
			c.unit = 1
		}
		if err != nil {
			return err
		}
		read = append(read, c.label+" as "+c.meaning(role(r)))
	}
	l.Note("its lines were read as polls: %s. If that is wrong, give --size-is or --size-unit.", strings.Join(read, "; "))
	return nil
}

func (c *column) meaning(r role) string {
	what := [roles]string{"bytes sent", "packets", "drops", "bytes dropped", "the share that was lost", "the depth", "the peak depth"}[r]
	if r == bytes && offeredWord().MatchString(string(c.name)) {
		what = "bytes offered"
	}
	if r != loss && c.unit == 1.0/8 {
		what = strings.Replace(what, "bytes", "bits", 1)
	} else if r != loss && c.unit > 0 && c.unit != 1 {
		unit := units.Size(c.unit)
		if exponent := math.Log10(8 * c.unit); math.Abs(exponent-math.Round(exponent)) < 1e-9 {
			unit = strings.TrimSuffix(units.Rate(c.unit), "/s")
		}
		what += ", in units of " + unit
	}
	return map[Kind]string{Counter: "a counter of ", Interval: "each interval's ", Rate: "the rate of "}[c.kind] + what
}
