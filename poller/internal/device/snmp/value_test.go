package snmp

import (
	"math"
	"testing"

	"github.com/gosnmp/gosnmp"
)

func TestDecode(t *testing.T) {
	const unusable = -1
	for _, test := range []struct {
		value any
		want  float64
	}{
		{40, 40}, {uint(1 << 31), 1 << 31}, {uint64(1 << 40), 1 << 40}, {float32(1.5), 1.5},
		{[]byte("42"), 42}, {[]byte(" 12.5\x00"), 12.5},
		{[]byte(""), unusable}, {[]byte("n/a"), unusable}, {[]byte("NaN"), unusable}, {[]byte("1e99"), unusable}, {-1, unusable}, {nil, unusable},
		{uint(math.MaxUint32), unusable}, {uint64(math.MaxUint64), unusable}, {".1.3.6", unusable},
	} {
		value, got := decode(gosnmp.SnmpPDU{Value: test.value}), float64(unusable)
		if value.Usable() {
			got = value.Number
		}
		if got != test.want || value.Usable() != (value.Problem() == nil) {
			t.Errorf("%#v: got %+v, want %v", test.value, value, test.want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("18446744073709551614")
	f.Add("-0x1p3")
	f.Fuzz(func(t *testing.T, text string) {
		if value := fromText(text); value.Usable() && !(math.Abs(value.Number-float64(value.Count)) < 1) {
			t.Errorf("%q: got %+v", text, value)
		}
	})
}
