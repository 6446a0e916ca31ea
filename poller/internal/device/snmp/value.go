package snmp

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"
)

// maxText is the size of a DisplayString.
const maxText = 255

// ErrAbsent means that the device has no object at an OID.
var ErrAbsent = errors.New("the device has no such object")

// Value is a device's answer for one OID.
type Value struct {
	At   time.Duration // when it was read, on clock.Now
	Text string        // a string or an OID, as it was sent

	Err    error // why there is no number; Text may be set all the same
	Number float64
	Count  uint64 // Number without the rounding of a float, for subtracting counters
	Wraps  bool   // it has 32 bits
}

// Placeholder reports whether the number is one of those that devices give for
// a column that they do not support.
func (v Value) Placeholder() bool {
	return v.Count == math.MaxUint32 || v.Count == math.MaxUint64
}

// Usable reports whether the value is a number that can be believed.
func (v Value) Usable() bool { return v.Err == nil && !v.Placeholder() }

// Problem says why the value is not usable.
func (v Value) Problem() error {
	if v.Err == nil && v.Placeholder() {
		return errors.New("the device answers with all ones, its mark for an object that it does not support")
	}
	return v.Err
}

func decode(pdu gosnmp.SnmpPDU) Value {
	switch v := pdu.Value.(type) {
	case int:
		return fromFloat(float64(v), true)
	case uint:
		return fromCount(uint64(v), true)
	case uint32:
		return fromCount(uint64(v), true)
	case uint64:
		return fromCount(v, false)
	case float32:
		return fromFloat(float64(v), false)
	case float64:
		return fromFloat(v, false)
	case []byte:
		return fromText(string(v[:min(len(v), maxText)]))
	case string:
		return Value{Text: strings.Clone(strings.TrimPrefix(v[:min(len(v), maxText)], ".")), Err: fmt.Errorf("the answer is an %v, not a number", pdu.Type)}
	}
	if pdu.Type == gosnmp.UnknownType {
		return Value{Err: errors.New("the answer is malformed")}
	}
	return Value{Err: ErrAbsent}
}

func fromCount(count uint64, wraps bool) Value {
	return Value{Number: float64(count), Count: count, Wraps: wraps && count <= math.MaxUint32}
}

func fromFloat(number float64, wraps bool) Value {
	if !(number >= 0 && number < math.MaxUint64) {
		return Value{Err: fmt.Errorf("the answer is %v, which is no size or count", number)}
	}
	return Value{Number: number, Count: uint64(number), Wraps: wraps}
}

func fromText(text string) (value Value) {
	digits := strings.Trim(text, "\x00 \t\r\n\"")
	if count, err := strconv.ParseUint(digits, 10, 64); err == nil {
		value = fromCount(count, false)
	} else if number, err := strconv.ParseFloat(digits, 64); err == nil {
		value = fromFloat(number, false)
	} else {
		value.Err = fmt.Errorf("the answer is the text %.40q, not a number", text)
	}
	value.Text = text
	return value
}
