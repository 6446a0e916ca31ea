package snmp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gosnmp/gosnmp"
)

const (
	// MaxRows bounds a walk. A router with 10,000 interfaces of 8 queues stays below it.
	MaxRows = 100_000
	// With maxText, this bounds a walk's memory. It is room for an index that spells a long name.
	maxOIDLength = 512
)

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
		n := min(c.batch, len(pending))
		c.getBatch(pending[:n], values)
		pending = pending[n:]
	}
	return values, c.err
}

func (c *Client) getBatch(oids []string, values Values) {
	answer, at, err := c.exchange(func() (*gosnmp.SnmpPacket, error) { return c.session.Get(oids) })
	if err != nil {
		return
	}
	if answer.Error == gosnmp.NoError {
		for _, pdu := range answer.Variables {
			if oid := strings.TrimPrefix(pdu.Name, "."); slices.Contains(oids, oid) {
				value := decode(pdu)
				value.At = at
				values[oid] = value
			}
		}
		return
	}
	if len(oids) == 1 {
		if answer.Error != gosnmp.NoSuchName {
			values[oids[0]] = Value{Err: fmt.Errorf("the device answers with the error %v", answer.Error)}
		}
		return
	}
	// The error's index is not relied on, since agents get it wrong.
	half := (len(oids) + 1) / 2
	if answer.Error == gosnmp.TooBig {
		c.batch = min(c.batch, half)
	}
	c.getBatch(oids[:half], values)
	c.getBatch(oids[half:], values)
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

// Walk reads everything below root. It puts up with rows out of order, but not
// with a loop. With an error, the rows are those read before it.
func (c *Client) Walk(root string) ([]Row, error) {
	var rows []Row
	seen := map[string]bool{}
	for last := root; ; {
		next, err := c.after(last, c.batch)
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
	answer, _, err := c.exchange(func() (*gosnmp.SnmpPacket, error) {
		if count == 1 || c.session.Version == gosnmp.Version1 {
			return c.session.GetNext([]string{oid})
		}
		return c.session.GetBulk([]string{oid}, 0, uint32(count))
	})
	switch {
	case err != nil:
		return nil, err
	case answer.Error == gosnmp.NoSuchName:
		return nil, nil
	case answer.Error == gosnmp.NoError && len(answer.Variables) > 0:
		return answer.Variables, nil
	case count == 1:
		return nil, fmt.Errorf("the device cannot say what follows %s: it answers with no value and the status %v", oid, answer.Error)
	case answer.Error == gosnmp.TooBig:
		c.batch = count / 2
	}
	// A fault may lie beyond the end of the table, where a shorter request does not reach.
	return c.after(oid, count/2)
}
