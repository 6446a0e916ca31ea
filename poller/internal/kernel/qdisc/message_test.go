package qdisc

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink/nl"

	"github.com/losscast/losscast/internal/units"
)

// These messages are made up from the kernel's uapi headers, for what a test
// kernel may lack. The numbers are written out, apart from the code's constants.

func words(values ...uint32) (data []byte) {
	for _, value := range values {
		data = binary.NativeEndian.AppendUint32(data, value)
	}
	return data
}

func wide(value uint64) []byte { return binary.NativeEndian.AppendUint64(nil, value) }

func attribute(kind uint16, parts ...[]byte) []byte {
	return nl.NewRtAttr(int(kind), slices.Concat(parts...)).Serialize()
}

func message(kind string, handle, parent uint32, options []byte, stats ...[]byte) field {
	return slices.Concat(words(0, 2, handle, parent, 1), attribute(1, []byte(kind+"\x00")), attribute(2, options), attribute(7, stats...))
}

const root = 0xffffffff

var (
	fqCodelOptions = slices.Concat(attribute(1, words(4999)), attribute(2, words(10240)), attribute(3, words(99999)), attribute(9, words(32<<20)))
	tbfOptions     = attribute(1, words(0, 0, 2_500_000, 0, 0, 0, 48000, 93750, 0))
	gigabit        = Link{Name: "wan0", Index: 2, Speed: 125e6, QueueLength: 1000}
)

func treeOf(t *testing.T, messages ...[]byte) Tree {
	t.Helper()
	nodes, err := parseAll(messages, false)
	if err != nil {
		t.Fatal(err)
	}
	return Tree{root: assemble(nodes)}
}

func TestQdiscsThatTheTestKernelMayLack(t *testing.T) {
	mq := [][]byte{message("mq", 0, root, nil), message("fq_codel", 0, 2, fqCodelOptions), message("fq_codel", 0, 1, fqCodelOptions), message("clsact", 0xffff0000, 0xfffffff1, nil)}
	tests := []struct {
		name, handle string
		messages     [][]byte
		rate         float64
		limit        units.Buffer
		notes        []string
	}{
		{"fq_codel", "", [][]byte{message("fq_codel", 0, root, fqCodelOptions)}, 125e6, units.Buffer{Packets: 10240}, nil},
		{"cake", "", [][]byte{message("cake", 1<<16, root, attribute(2, wide(12.5e6)), attribute(4, attribute(2, wide(12.5e6)), attribute(3, words(5e6))))}, 12.5e6, units.Buffer{Bytes: 5e6}, nil},
		{"unlimited cake", "", [][]byte{message("cake", 1<<16, root, attribute(2, wide(0)), attribute(4, attribute(3, words(15e6))))}, 125e6, units.Buffer{Bytes: 15e6}, nil},
		{"fq_codel in a tbf", "a:", [][]byte{message("tbf", 1<<16, root, tbfOptions), message("fq_codel", 10<<16, 1<<16|1, fqCodelOptions)}, 2.5e6, units.Buffer{Packets: 10240, Bytes: 15000}, nil},
		{"fq", "", [][]byte{message("fq", 0, root, attribute(1, words(10000)))}, 125e6, units.Buffer{Packets: 10000}, nil},
		{"pie", "", [][]byte{message("pie", 0, root, attribute(2, words(1000)))}, 125e6, units.Buffer{Packets: 1000}, []string{"predicted as codel"}},
		{"mq", "", mq, 125e6, units.Buffer{Packets: 20480}, nil},
		{"a queue of mq", ":2", mq, 125e6, units.Buffer{Packets: 10240}, []string{"shares"}},
		{"a shaper that is not read", "", [][]byte{message("cbq", 1<<16, root, words(1))}, 0, units.Buffer{}, []string{"not read"}},
		{"below such a shaper", "1:1", [][]byte{message("cbq", 1<<16, root, words(1)), message("pfifo", 0, 1<<16|1, words(50))}, 0, units.Buffer{Packets: 50}, []string{"not read"}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			queues, err := treeOf(t, test.messages...).Select(test.handle, gigabit)
			if err != nil {
				t.Fatal(err)
			}
			q := queues[0]
			if q.Rate != test.rate || q.Limit != test.limit || len(q.Notes) != len(test.notes) {
				t.Fatalf("got %+v", q)
			}
			for i, note := range q.Notes {
				if note.Code != "not_fifo" || !strings.Contains(note.Text, test.notes[i]) {
					t.Errorf("got %v, want %s", note, test.notes[i])
				}
			}
		})
	}
}

func TestCountersBeyond32Bits(t *testing.T) {
	tree := treeOf(t, message("bfifo", 1<<16, root, words(9000),
		attribute(1, wide(1<<45), words(7, 0)), attribute(8, wide(1<<33+7)), attribute(3, words(2, 3000, 5, 0, 0))))
	if got, want := tree.root.stats, (Stats{Bytes: 1 << 45, Packets: 1<<33 + 7, Length: 2, Backlog: 3000, Drops: 5}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyARealSpeedIsBelieved(t *testing.T) {
	for _, test := range []struct {
		driver, bus string
		megabits    uint32
		want        float64
	}{
		{"igb", "0000:01:00.0", 1000, 125e6}, {"bonding", "", 20000, 2.5e9}, {"igb", "0000:01:00.0", math.MaxUint32, 0},
		{"veth", "", 10000, 0}, {"tun", "tap", 10000, 0}, {"bridge", "N/A", 10000, 0}, {"vmxnet3", "0000:0b:00.0", 10000, 0},
	} {
		if got, why := trueSpeed(test.driver, test.bus, test.megabits); got != test.want || (why == "") != (got > 0) {
			t.Errorf("%+v: got %v, %q", test, got, why)
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add([]byte(message("tbf", 1<<16, root, tbfOptions)), []byte(message("fq_codel", 10<<16, 1<<16|1, fqCodelOptions)), []byte(message("htb", 1<<16|1, root, tbfOptions)))
	f.Fuzz(func(t *testing.T, first, second, class []byte) {
		qdiscs, _ := parseAll([][]byte{first, second}, false)
		classes, _ := parseAll([][]byte{class}, true)
		tree := Tree{root: assemble(append(qdiscs, classes...))}
		if tree.root == nil {
			return
		}
		for _, handle := range []string{"", "*"} {
			queues, err := tree.Select(handle, gigabit)
			if err != nil || queues[0].Rate > gigabit.Speed || queues[0].Limit.Bytes < queues[0].Burst {
				t.Errorf("got %+v, %v", queues, err)
			}
		}
	})
}

func TestLineRateIsChargedWithEthernetsFraming(t *testing.T) {
	queues, _ := treeOf(t, message("fq_codel", 0, root, fqCodelOptions)).Select("", gigabit)
	if got := queues[0].Framing; got.Charge(42) != 84 || got.Charge(1514) != 1538 {
		t.Errorf("got %+v", got)
	}
}
