package snmp

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/losscast/losscast/internal/clock"
)

const (
	// MaxRows bounds a walk. A router with 10,000 interfaces of 8 queues stays below it.
	MaxRows = 100_000
	// With maxText, this bounds a walk's memory. It is room for an index that spells a long name.
	maxOIDLength = 512

	fullBatch  = 32 // the answers to this many OIDs fit an Ethernet frame
	maxIgnored = 8
	// A batch that has shrunk doubles after this long, since lost datagrams may have been the cause.
	regrowth = 10 * time.Minute
)

// batch is how many values one kind of request asks for.
type batch struct {
	limit int // 0 until the device has failed a larger one
	since time.Duration
}

func (b *batch) size() int {
	if b.limit > 0 && clock.Now()-b.since > regrowth {
		b.limit, b.since = min(2*b.limit, fullBatch), clock.Now()
	}
	return cmp.Or(b.limit, fullBatch)
}

func (b *batch) shrink(to int) { b.limit, b.since = min(b.size(), to), clock.Now() }

// Values holds answers by OID.
type Values map[string]Value

// Of returns the answer for an OID, which is ErrAbsent if there was none.
func (v Values) Of(oid string) Value {
	if value, ok := v[oid]; ok {
		return value
	}
	return Value{Err: ErrAbsent}
}

// Get reads OIDs, each once and in as few requests as the device allows. One
// that the device rejects spoils no other. The error is that of Err.
func (c *Client) Get(oids []string) (Values, error) {
	values := make(Values, len(oids))
	pending := make([]string, 0, len(oids))
	for _, oid := range oids {
		if _, asked := values[oid]; !asked {
			values[oid] = Value{Err: ErrAbsent}
			pending = append(pending, oid)
		}
	}
	for len(pending) > 0 && c.err == nil {
		n := min(c.gets.size(), len(pending))
		c.getBatch(pending[:n], values)
		pending = pending[n:]
	}
	return values, c.err
}

// getBatch reports whether the device answered for every OID, if only with an error.
func (c *Client) getBatch(oids []string, values Values) (answered bool) {
	answer, err := c.exchange(func() (*gosnmp.SnmpPacket, error) { return c.session.Get(oids) })
	switch {
	case c.err != nil:
		return false
	case len(oids) == 1 && err != nil:
		values[oids[0]] = Value{Err: c.giveUp(oids[0])}
		return false
	case err == nil && answer.Error == gosnmp.NoError && len(answer.Variables) >= len(oids):
		values.take(oids, answer)
		return true
	case len(oids) == 1:
		if answer.Error != gosnmp.NoSuchName && answer.Error != gosnmp.NoError {
			values[oids[0]] = Value{Err: fmt.Errorf("the device answers with the error %v", answer.Error)}
		}
		return true
	}
	// The error's index is not relied on, since agents get it wrong.
	half := (len(oids) + 1) / 2
	answered = c.getBatch(oids[:half], values)
	for part := range slices.Chunk(oids[half:], min(half, c.gets.size())) {
		answered = c.getBatch(part, values) && answered
	}
	// If a part went unanswered, an object is to blame and not the size.
	if answered && (err != nil || answer.Error == gosnmp.TooBig || answer.Error == gosnmp.NoError) {
		c.gets.shrink(half)
	}
	return answered
}

func (v Values) take(oids []string, answer response) {
	for i, pdu := range answer.Variables {
		oid := strings.TrimPrefix(pdu.Name, ".")
		if i >= len(oids) || oids[i] != oid {
			i = slices.Index(oids, oid)
		}
		if i >= 0 {
			value := decode(pdu)
			value.At = answer.at
			v[oids[i]] = value
		}
	}
}

// giveUp records that the device ignores a request for one value. Each costs
// seconds, so a few of them in quick succession end the session.
func (c *Client) giveUp(oid string) error {
	if clock.Now()-c.ignoredAt > maxIgnored*patience*c.wait() {
		c.ignored = 0
	}
	c.ignored, c.ignoredAt = c.ignored+1, clock.Now()
	if c.ignored == maxIgnored {
		c.err = fmt.Errorf("asking %s for %s: %w", c.socket.peer, oid, errIgnored)
	}
	return errIgnored
}

// Row is one value of a walk. Index is what follows the root in its OID; it
// stays text, so that parts above 2^31 are safe on any machine.
type Row struct {
	Index string
	Value
}

// Has reports whether the device has anything below root.
func (c *Client) Has(root string) (bool, error) {
	next, err := c.after(root, 1)
	return len(next) > 0 && within(root, next[0]), err
}

// Lacking returns those of the roots below which the device has nothing, as far
// as one request can tell.
func (c *Client) Lacking(roots []string) map[string]bool {
	if len(roots) < 2 || len(roots) > min(c.gets.size(), c.bulks.size()) {
		return nil
	}
	answer, err := c.exchange(func() (*gosnmp.SnmpPacket, error) { return c.session.GetNext(roots) })
	if err != nil || answer.Error != gosnmp.NoError || len(answer.Variables) != len(roots) {
		return nil
	}
	lacking := map[string]bool{}
	for i, root := range roots {
		lacking[root] = !within(root, answer.Variables[i])
	}
	return lacking
}

// Walk reads everything below root. It puts up with rows out of order, but not
// with a loop. With an error, the rows are those read before it.
func (c *Client) Walk(root string) ([]Row, error) {
	var rows []Row
	seen := map[string]bool{}
	for last := root; ; {
		next, err := c.after(last, c.bulks.size())
		if len(next) == 0 {
			return rows, err
		}
		for _, pdu := range next {
			if !within(root, pdu) {
				return rows, nil
			}
			oid := pdu.Name[1:]
			if len(oid) > maxOIDLength {
				return rows, fmt.Errorf("the device's table %s has an index of %d characters, too long to be a queue's or an interface's", root, len(oid)-len(root)-1)
			}
			if seen[oid] {
				return rows, fmt.Errorf("the device's table %s runs in a circle: after %s it returns to %s; give the queue's OIDs instead of its name", root, last, oid)
			}
			if len(rows) == MaxRows {
				return rows, fmt.Errorf("the device's table %s has more than %d rows, the most that are read; give the queue's OIDs instead of its name", root, MaxRows)
			}
			seen[oid], last = true, oid
			rows = append(rows, Row{Index: oid[len(root)+1:], Value: decode(pdu)})
		}
	}
}

func within(root string, pdu gosnmp.SnmpPDU) bool {
	return pdu.Type != gosnmp.EndOfMibView && strings.HasPrefix(pdu.Name, "."+root+".")
}

// after returns up to count of the values that follow oid, and none at the end
// of the MIB. gosnmp's own walks take an agent's error for that end.
func (c *Client) after(oid string, count int) ([]gosnmp.SnmpPDU, error) {
	if c.device.Version == "1" {
		count = 1
	}
	answer, err := c.exchange(func() (*gosnmp.SnmpPacket, error) {
		if count == 1 {
			return c.session.GetNext([]string{oid})
		}
		return c.session.GetBulk([]string{oid}, 0, uint32(count))
	})
	switch {
	case c.err != nil:
		return nil, c.err
	case err != nil && count == 1:
		return nil, fmt.Errorf("asking what follows %s: %w", oid, c.giveUp(oid))
	case err != nil:
		// Each step costs two timeouts, so there are few: 32, 10, 3, and GETNEXT.
		c.bulks.shrink(max(count/3, 1))
		return c.after(oid, c.bulks.size())
	case answer.Error == gosnmp.NoSuchName && count == 1:
		return nil, nil
	case answer.Error == gosnmp.NoError && len(answer.Variables) > 0:
		return answer.Variables, nil
	case count == 1:
		return nil, fmt.Errorf("the device cannot say what follows %s: it answers with no value and the status %v", oid, answer.Error)
	case answer.Error == gosnmp.TooBig:
		c.bulks.shrink(count / 2)
	}
	// A fault may lie beyond the end of the table, where a shorter request does not reach.
	return c.after(oid, count/2)
}
