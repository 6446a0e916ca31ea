package snmptest

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/gosnmp/gosnmp"
)

// Value is what an agent answers for one OID.
type Value = gosnmp.SnmpPDU

// Integer returns an INTEGER.
func Integer(n int) Value { return Value{Type: gosnmp.Integer, Value: n} }

// Gauge returns a Gauge32.
func Gauge(n uint32) Value { return Value{Type: gosnmp.Gauge32, Value: n} }

// Counter32 returns the low 32 bits of a count.
func Counter32(n uint64) Value { return Value{Type: gosnmp.Counter32, Value: uint32(n)} }

// Counter64 returns a Counter64.
func Counter64(n uint64) Value { return Value{Type: gosnmp.Counter64, Value: n} }

// Ticks returns TimeTicks, which are hundredths of a second.
func Ticks(n uint32) Value { return Value{Type: gosnmp.TimeTicks, Value: n} }

// Text returns an OCTET STRING.
func Text(text string) Value { return Value{Type: gosnmp.OctetString, Value: []byte(text)} }

// Load adds a walk in snmpsim's format, oid|tag|value. Blank lines and those
// that start with # are skipped.
func (a *Agent) Load(walk string) error {
	for line := range strings.Lines(walk) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		oid, rest, _ := strings.Cut(line, "|")
		tag, text, _ := strings.Cut(rest, "|")
		value, err := parseValue(tag, text)
		if err != nil {
			return fmt.Errorf("%q: %w", line, err)
		}
		a.Set(oid, value)
	}
	return nil
}

func parseValue(tag, text string) (Value, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	switch tag {
	case "2":
		signed, err := strconv.Atoi(text)
		return Integer(signed), err
	case "4":
		return Text(text), nil
	case "4x":
		raw, err := hex.DecodeString(text)
		return Text(string(raw)), err
	case "6":
		return Value{Type: gosnmp.ObjectIdentifier, Value: text}, nil
	case "65":
		return Counter32(number), err
	case "66":
		return Gauge(uint32(number)), err
	case "67":
		return Ticks(uint32(number)), err
	case "70":
		return Counter64(number), err
	}
	return Value{}, fmt.Errorf("unknown tag %q", tag)
}
