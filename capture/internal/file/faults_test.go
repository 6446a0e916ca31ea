package file

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
)

// These are captures as people take them. Each is held to the slots of the traffic that it stands for.

const ipStart = 14

// udpFrame returns the start of packet n from one host to another. Host h has the
// MAC 02:00:00:00:0h:hh and the address 10.0.h/256.h%256.
func udpFrame(n, from, to, length int) []byte {
	ip := pack(binary.BigEndian, []uint16{0x4500, uint16(length - ipStart), uint16(n), 0, 64<<8 | 17, 0, 0x0a00, uint16(from), 0x0a00, uint16(to)},
		[]uint16{4000, 5000, uint16(length - 34), 0}, uint64(n))
	return slices.Concat(pack(binary.BigEndian, []uint16{0x0200, 0, uint16(to), 0x0200, 0, uint16(from), 0x0800}), ip)
}

// poisson returns n packets of 200 to 1400 bytes, at 1000 a second.
func poisson(seed uint64, n int, hosts func(*rand.Rand) (from, to int)) (packets []filePacket) {
	random, at := rand.New(rand.NewPCG(seed, 0)), fileEpoch
	for i := range n {
		at += time.Duration(random.ExpFloat64()*1000) * time.Microsecond
		from, to := hosts(random)
		length := 200 + random.IntN(1201)
		packets = append(packets, filePacket{at, length, udpFrame(i, from, to, length)})
	}
	return packets
}

func between(from, to int) func(*rand.Rand) (int, int) {
	return func(*rand.Rand) (int, int) { return from, to }
}

// each returns copies of the packets, as change leaves them.
func each(packets []filePacket, change func(i int, p *filePacket)) []filePacket {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].data = slices.Clone(packets[i].data)
		change(i, &packets[i])
	}
	return packets
}

func interleave(lists ...[]filePacket) []filePacket {
	return slices.SortedStableFunc(slices.Values(slices.Concat(lists...)), func(a, b filePacket) int { return cmp.Compare(a.at, b.at) })
}

func ethernetPcap(lists ...[]filePacket) []byte {
	return plainPcap(frame.Ethernet, interleave(lists...)...)
}

// wantTraffic checks that the slots hold just these packets, and the notes as wantNotes does.
func wantTraffic(t *testing.T, trace *Trace, packets []filePacket, phrases ...string) {
	t.Helper()
	if trace == nil {
		t.Fatal("there is no trace")
	}
	want := make([]float32, len(trace.Arrivals.Bytes))
	for _, p := range packets {
		slot := int((p.at - time.Duration(trace.Arrivals.Start.UnixNano())) / time.Millisecond)
		if slot < 0 || slot >= len(want) {
			t.Fatalf("a packet belongs in slot %d of %d; notes are %q", slot, len(want), trace.Notes)
		}
		want[slot] += float32(p.length)
	}
	if !slices.Equal(trace.Arrivals.Bytes, want) || int(trace.Arrivals.Packets) != len(packets) {
		t.Errorf("the slots differ: %v packets, want %d; notes are %q", trace.Arrivals.Packets, len(packets), trace.Notes)
	}
	wantNotes(t, trace, phrases...)
}

func TestBothDirectionsAreParted(t *testing.T) {
	down, up := poisson(1, 6000, between(1, 2)), poisson(2, 5000, between(2, 1))
	toClients := poisson(1, 6000, func(r *rand.Rand) (int, int) { return 256 * r.IntN(200), 0xff00 + r.IntN(50) })
	fromClients := poisson(2, 5000, func(r *rand.Rand) (int, int) { return 0xff00 + r.IntN(50), 256 * r.IntN(200) })
	station := func(offset int, last byte) func(int, *filePacket) {
		return func(_ int, p *filePacket) { copy(p.data[offset:], []byte{2, 0, 0, 9, 9, last}) }
	}
	blank := func(_ int, p *filePacket) { clear(p.data[:12]) }
	raw := func(_ int, p *filePacket) { p.data = p.data[ipStart:] }
	rawIPv6 := func(_ int, p *filePacket) {
		ip := p.data[ipStart:]
		p.data = slices.Concat([]byte{0: 0x60, 6: 17, 7: 64, 8: 0x20, 19: 0}, ip[12:16], []byte{0: 0x20, 11: 0}, ip[16:20], ip[20:])
	}
	cooked := func(index byte, outgoing bool) func(int, *filePacket) {
		return func(_ int, p *filePacket) { p.data, p.length = overSLL2(p.data[ipStart:], index, outgoing), p.length+6 }
	}
	flagged := slices.Concat(ngLittle.section(0), ngLittle.describe(frame.Ethernet))
	for _, p := range interleave(down, up) {
		// Nothing but the flag tells these apart.
		flagged = append(flagged, ngLittle.packets(0, []filePacket{{p.at, p.length, nil}}, ngLittle.option(2, uint32(p.data[11])))...)
	}
	lateReplies := each(up, func(_ int, p *filePacket) { p.at += 5 * time.Second })

	for name, c := range map[string]struct {
		file            []byte
		busier, quieter []filePacket
		phrase          string
	}{
		"two hosts":    {ethernetPcap(down, up), down, up, "from 02:00:00:00:00:01 ("},
		"late replies": {ethernetPcap(down, lateReplies), down, lateReplies, "from 02:00:00:00:00:01 ("},
		"a router":     {ethernetPcap(each(toClients, station(6, 1)), each(fromClients, station(0, 1))), toClients, fromClients, "from 02:00:00:09:09:01 ("},
		"VRRP":         {ethernetPcap(each(toClients, station(6, 1)), each(fromClients, station(0, 2))), toClients, fromClients, "to 10.0.255.0/24 ("},
		"blank MACs":   {ethernetPcap(each(down, blank), each(up, blank)), down, up, "from 10.0.0.1 ("},
		"made-up MACs": {ethernetPcap(each(interleave(down, up), func(_ int, p *filePacket) { copy(p.data, down[0].data[:12]) })), down, up, "from 10.0.0.1 ("},
		"raw IP":       {plainPcap(frame.Raw, each(interleave(toClients, fromClients), raw)...), toClients, fromClients, "to 10.0.255.0/24 ("},
		"raw IPv6":     {plainPcap(frame.Raw, each(interleave(down, up), rawIPv6)...), down, up, "from 2000::a00:1 ("},
		"flags":        {flagged, down, up, "that the capturing host received ("},
		"any":          {plainPcap(frame.SLL2, interleave(each(down, cooked(2, false)), each(up, cooked(2, true)))...), down, up, "host received ("},
		"any, routed":  {plainPcap(frame.SLL2, interleave(each(down, cooked(2, false)), each(up, cooked(3, false)))...), down, up, "on interface "},
	} {
		t.Run(name, func(t *testing.T) {
			trace := traceOf(t, Options{}, c.file)
			wantTraffic(t, trace, c.busier, c.phrase)
			wantTraffic(t, trace.Quieter, c.quieter, "--side busier")
			if sent := name == "flags" || name == "any"; trace.Packets != 11000 || trace.Arrivals.Departures || trace.Quieter.Arrivals.Departures != sent {
				t.Errorf("%d packets; departures are %t and %t", trace.Packets, trace.Arrivals.Departures, trace.Quieter.Arrivals.Departures)
			}
		})
	}
	wantTraffic(t, traceOf(t, Options{Direction: config.Both}, ethernetPcap(down, up)), interleave(down, up))

	broadcasts := each(poisson(3, 100, between(7, 0)), func(_ int, p *filePacket) { copy(p.data, slices.Repeat([]byte{0xff}, 6)) })
	trace := traceOf(t, Options{}, ethernetPcap(down, up, broadcasts))
	wantTraffic(t, trace, interleave(down, broadcasts), "both directions")
	wantTraffic(t, trace.Quieter, interleave(up, broadcasts), "both directions")
}

func TestOneQueuesTrafficIsNotParted(t *testing.T) {
	lan := poisson(1, 5000, func(r *rand.Rand) (int, int) { from := r.IntN(30); return from, (from + 1 + r.IntN(29)) % 30 })
	for name, c := range map[string]struct {
		packets []filePacket
		notes   []string
	}{
		"one flow":     {poisson(1, 5000, between(1, 2)), nil},
		"many to one":  {poisson(1, 5000, func(r *rand.Rand) (int, int) { return 2 + r.IntN(900), 1 }), nil},
		"many to many": {poisson(1, 5000, func(r *rand.Rand) (int, int) { return r.IntN(900), 1000 + r.IntN(900) }), nil},
		"a LAN":        {lan, []string{"all was added together"}},
		"a LAN that starts with one conversation": {
			slices.Concat(each(interleave(poisson(1, 2500, between(1, 2)), poisson(2, 2500, between(2, 1))), func(_ int, p *filePacket) { p.at -= 3 * time.Second }), lan),
			[]string{"all was added together"},
		},
		"a conversation through a router on one port": {
			each(interleave(poisson(1, 2500, between(1, 2)), poisson(2, 2500, between(2, 1))), func(_ int, p *filePacket) { p.data[11] = 9 }),
			[]string{"all was added together"},
		},
		"conversations through one port": {each(lan, func(_ int, p *filePacket) { copy(p.data, udpFrame(0, 1, 2, 100)[:12]) }), []string{"all was added together"}},
	} {
		t.Run(name, func(t *testing.T) {
			wantTraffic(t, traceOf(t, Options{}, ethernetPcap(c.packets)), c.packets, c.notes...)
		})
	}
}

func later(packets []filePacket, delay time.Duration, change func(p *filePacket)) []filePacket {
	return each(packets, func(_ int, p *filePacket) { p.at += delay; change(p) })
}

func unchanged(*filePacket) {}

func TestAMirrorsCopiesCountOnce(t *testing.T) {
	sent := poisson(1, 6000, between(1, 2))
	tagged := func(p *filePacket) { p.data, p.length = slices.Insert(p.data, 12, 0x81, 0, 0, 7), p.length+4 }
	routed := func(p *filePacket) { p.data[5], p.data[11], p.data[ipStart+8], p.data[ipStart+10] = 3, 2, 63, 1 }
	noID := each(sent, func(_ int, p *filePacket) { clear(p.data[ipStart+4 : ipStart+6]) })
	headers := each(sent, func(_ int, p *filePacket) { p.data = p.data[:42] })
	var some []filePacket
	for i := 0; i < len(sent); i += 10 {
		some = append(some, sent[i])
	}
	for name, lists := range map[string][][]filePacket{
		"at once":               {sent, sent},
		"three times":           {sent, later(sent, 5*time.Microsecond, unchanged), later(sent, 20*time.Microsecond, unchanged)},
		"after a queue":         {sent, later(sent, 40*time.Millisecond, unchanged)},
		"tagged":                {sent, later(sent, 10*time.Microsecond, tagged)},
		"tagged in a snapshot":  {sent, later(sent, 10*time.Microsecond, func(p *filePacket) { tagged(p); p.data = p.data[:50] })},
		"routed, after a queue": {sent, later(sent, 300*time.Millisecond, routed)},
		"a tenth of them":       {sent, later(some, 10*time.Microsecond, unchanged)},
		"without identifiers":   {noID, noID},
		"headers only":          {headers, headers},
	} {
		t.Run(name, func(t *testing.T) {
			wantTraffic(t, traceOf(t, Options{}, ethernetPcap(lists...)), sent, fmt.Sprint(len(slices.Concat(lists[1:]...)), " frames are copies"))
		})
	}
	wantTraffic(t, traceOf(t, Options{Direction: config.Both}, ethernetPcap(sent, sent)), slices.Concat(sent, sent))
	replies := poisson(2, 5000, between(2, 1))
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(sent, sent, replies, replies)), sent, "both directions", "11000 frames are copies")
}

func TestCopiesThatBeginLateAreFound(t *testing.T) {
	sent := poisson(1, 2*inspectedFirst, between(1, 2))
	content := ethernetPcap(sent, sent[len(sent)-7000:])
	wantTraffic(t, traceOf(t, Options{}, content), sent, "7000 frames are copies")

	piped := newTraceReader(Options{})
	if err := piped.readFile("pipe", bytes.NewReader(content)); err != nil {
		t.Fatal(err)
	}
	trace, err := piped.finish()
	if err != nil {
		t.Fatal(err)
	}
	wantNotes(t, trace, "frames are copies", "begin late")
}

func TestRepeatsThatWereSentAreKept(t *testing.T) {
	sent := poisson(1, 6000, between(1, 2))
	as := func(number func(i int) int) []filePacket {
		return each(sent, func(i int, p *filePacket) { p.length, p.data = 1000, udpFrame(number(i), 1, 2, 1000) })
	}
	var resent []filePacket
	for i := 0; i < len(sent); i += 8 {
		resent = append(resent, sent[i])
	}
	acknowledgements := each(as(func(i int) int { return i / 3 }), func(_ int, p *filePacket) {
		p.length, p.data = 54, slices.Concat(p.data[:42], p.data[46:], []byte{0x50, 0x10, 7: 0})
		p.data[ipStart+2], p.data[ipStart+3], p.data[ipStart+9] = 0, 40, 6
	})
	for name, packets := range map[string][]filePacket{
		"identical probes":          as(func(int) int { return 1 }),
		"identical bursts":          as(func(i int) int { return i / 10 }),
		"a short loop":              as(func(i int) int { return i % 60 }),
		"a long loop":               as(func(i int) int { return i % 700 }),
		"probes to many hosts":      each(sent, func(i int, p *filePacket) { p.length, p.data = 1000, udpFrame(1, 1, 2+i/3, 1000) }),
		"blanked fields":            each(sent, func(_ int, p *filePacket) { p.data = udpFrame(0, 1, 2, p.length)[:42] }),
		"no headers":                each(sent, func(_ int, p *filePacket) { p.data = make([]byte, 64) }),
		"retransmissions":           interleave(sent, later(resent, 20*time.Millisecond, unchanged)),
		"all sent again, in time":   interleave(sent, later(sent, 200*time.Millisecond, unchanged)),
		"sent again at once":        interleave(sent, later(sent, 0, func(p *filePacket) { p.data[ipStart+4] ^= 0x80 })),
		"repeated acknowledgements": acknowledgements,
	} {
		t.Run(name, func(t *testing.T) { wantTraffic(t, traceOf(t, Options{}, ethernetPcap(packets)), packets) })
	}
}

func textOf(packets []filePacket) (text []byte) {
	for _, p := range packets {
		text = fmt.Appendf(text, "%d.%06d %d\n", p.at/time.Second, p.at%time.Second/time.Microsecond, p.length)
	}
	return text
}

// stepped sets the clock back before each of the given packets. It also returns
// the packets as they are once mended, which takes out the gap at each step.
func stepped(packets []filePacket, step time.Duration, places ...int) (stamped, mended []filePacket) {
	stamped, mended = slices.Clone(packets), slices.Clone(packets)
	for _, place := range places {
		gap := (packets[place].at - packets[place-1].at).Truncate(time.Millisecond)
		for i := place; i < len(packets); i++ {
			stamped[i].at -= step
			mended[i].at -= gap
		}
	}
	return stamped, mended
}

func TestAClockThatStepsBackIsMended(t *testing.T) {
	sent := poisson(1, 12000, between(1, 2))
	for _, c := range []struct {
		step   time.Duration
		places []int
	}{
		{2 * time.Second, []int{6000}},
		{100 * time.Millisecond, []int{500, 3000, 6000, 9000}},
		{time.Second, []int{4000, 8000}},
		{8 * time.Second, []int{5000}},
	} {
		stamped, mended := stepped(sent, c.step, c.places...)
		for _, content := range [][]byte{plainPcap(frame.Ethernet, stamped...), ngLittle.file(stamped), textOf(stamped)} {
			wantTraffic(t, traceOf(t, Options{}, content), mended, fmt.Sprintf("time ran backwards, as when a clock is set (steps: %d,", len(c.places)))
		}
	}
}

func TestDisorderIsNoStepOfTheClock(t *testing.T) {
	first, second := poisson(1, 4000, between(1, 2)), poisson(2, 4000, between(3, 2))
	all := interleave(first, second)
	inTurns := slices.Concat(first, second)
	slices.SortStableFunc(inTurns, func(a, b filePacket) int {
		return cmp.Compare(a.at/(250*time.Millisecond), b.at/(250*time.Millisecond))
	})
	shuffled, newestFirst := slices.Clone(all), slices.Clone(all)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(all), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	slices.Reverse(newestFirst)
	const added = "added up at their own times"
	for name, c := range map[string]struct {
		packets []filePacket
		notes   []string
	}{
		"two queues in turns":       {inTurns, []string{added}},
		"two captures joined":       {slices.Concat(first, second), []string{added}},
		"joined in the wrong order": {slices.Concat(all[4000:], all[:4000]), nil},
		"a few late packets":        {slices.Concat(all[:2000], all[2010:4000], all[2000:2010], all[4000:]), nil},
		"shuffled":                  {shuffled, nil},
		"newest first":              {newestFirst, nil},
	} {
		t.Run(name, func(t *testing.T) {
			wantTraffic(t, traceOf(t, Options{}, plainPcap(frame.Ethernet, c.packets...)), all, c.notes...)
		})
	}
	n := ngLittle
	twoInterfaces := slices.Concat(n.section(0), n.describe(frame.Ethernet), n.describe(frame.Ethernet), n.packets(0, first), n.packets(1, second))
	wantTraffic(t, traceOf(t, Options{}, twoInterfaces), all, "2 interfaces")
}

// A file that is read on several cores must be judged as a whole all the same.
func TestFaultsOfALargeFile(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	padded := func(_ int, p *filePacket) { p.data = append(p.data, make([]byte, 2000)...) }
	down, up := each(poisson(1, 9000, between(1, 2)), padded), each(poisson(2, 2000, between(2, 1)), padded)
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(down, up)), down, "both directions")
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(down, down)), down, "9000 frames are copies")
	for _, place := range []int{4500, 4501, 7000} {
		stamped, mended := stepped(down, time.Second, place)
		wantTraffic(t, traceOf(t, Options{}, plainPcap(frame.Ethernet, stamped...)), mended, "time ran backwards")
	}
}

// mirrored wraps each frame, cut to at most limit bytes, behind an IP header and those that wrapper returns.
func mirrored(packets []filePacket, limit int, protocol byte, wrapper func(i, length int) []byte) []filePacket {
	return each(packets, func(i int, p *filePacket) {
		kept := min(p.length, limit)
		outer := slices.Concat(udpFrame(i, 8, 9, 100)[:34], wrapper(i, kept))
		outer[ipStart+9] = protocol
		p.data, p.length = append(outer, p.data...), len(outer)+kept
		binary.BigEndian.PutUint16(p.data[ipStart+2:], uint16(p.length-ipStart))
	})
}

func erspanOf(packets []filePacket, kind, limit int, number func(i int) (session uint16, sequence uint32)) []filePacket {
	return mirrored(packets, limit, 47, func(i, length int) []byte {
		session, sequence := number(i)
		if length == limit {
			session |= 0x400
		}
		switch kind {
		case 1:
			return []byte{0, 0, 0x88, 0xbe}
		case 2:
			return pack(binary.BigEndian, uint32(0x100088be), sequence, uint16(0x1000), session, uint32(0))
		}
		return pack(binary.BigEndian, uint32(0x100022eb), sequence, uint16(0x2000), session, uint64(0))
	})
}

func inOrder(i int) (uint16, uint32) { return 1, uint32(i) }

func TestCutFramesCountAtTheirOwnLength(t *testing.T) {
	sent := poisson(1, 1000, between(1, 2))
	for kind := 1; kind <= 3; kind++ {
		content := ethernetPcap(erspanOf(sent, kind, 128, inOrder))
		wantTraffic(t, traceOf(t, Options{ERSPAN: true}, content), sent, "1000 frames were cut short")
		wantTraffic(t, traceOf(t, Options{}, content), sent, "the frames inside them were counted", "1000 frames were cut short")
	}
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(each(sent, func(_ int, p *filePacket) { p.length = 128 }))), sent, "1000 frames were cut short")

	notIP := each(sent, func(_ int, p *filePacket) { p.data[12] = 0x89 })
	wantNotes(t, traceOf(t, Options{ERSPAN: true}, ethernetPcap(erspanOf(notIP, 2, 128, inOrder))), "do not tell their length")
}

func TestHolesInERSPANAreMissedPackets(t *testing.T) {
	sent := poisson(1, 1000, between(1, 2))
	for name, c := range map[string]struct {
		number func(i int) (uint16, uint32)
		missed float64
	}{
		"none":                    {inOrder, 0},
		"one in ten":              {func(i int) (uint16, uint32) { return 1, uint32(i + i/9) }, 111},
		"across the wrap":         {func(i int) (uint16, uint32) { return 1, uint32(i-500) + uint32(i/500*7) }, 7},
		"out of order":            {func(i int) (uint16, uint32) { return 1, uint32(i ^ 3) }, 0},
		"a restart":               {func(i int) (uint16, uint32) { return 1, uint32(i % 600) }, 0},
		"not counted":             {func(int) (uint16, uint32) { return 1, 0 }, 0},
		"sessions counted apart":  {func(i int) (uint16, uint32) { return uint16(i % 2), uint32(i/2 + i%2*5000) }, 0},
		"sessions counted as one": {func(i int) (uint16, uint32) { return uint16(i % 2), uint32(i) }, 0},
		"one session of two":      {func(i int) (uint16, uint32) { return uint16(i % 2), uint32(i/2 + i%2*(i/900*5)) }, 5},
	} {
		for kind := 2; kind <= 3; kind++ {
			trace := traceOf(t, Options{ERSPAN: true}, ethernetPcap(erspanOf(sent, kind, 9000, c.number)))
			if trace.Arrivals.Missed != c.missed || (len(trace.Notes) > 0) != (c.missed > 0) {
				t.Errorf("%s: %v missed, want %v; notes are %q", name, trace.Arrivals.Missed, c.missed, trace.Notes)
			}
		}
	}
}

func TestTZSPCountsTheInnerFrame(t *testing.T) {
	sent := poisson(1, 1000, between(1, 2))
	tzsp := func(packets []filePacket, port uint16, tags ...byte) []filePacket {
		return mirrored(packets, 9000, 17, func(_, length int) []byte {
			return slices.Concat(pack(binary.BigEndian, []uint16{5000, port, uint16(13 + len(tags) + length), 0}), []byte{1, 0, 0, 1}, tags, []byte{1})
		})
	}
	const unwrapped = "the frames inside them were counted"
	plain := tzsp(sent, 37008)
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(plain)), sent, unwrapped)
	wantTraffic(t, traceOf(t, Options{ERSPAN: true}, ethernetPcap(plain)), sent)
	wantTraffic(t, traceOf(t, Options{Wrapped: true}, ethernetPcap(plain)), plain)
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(tzsp(sent, 9999, 0, 40, 4, 1, 1, 1, 1))), sent, unwrapped)
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(plain, poisson(2, 10, between(5, 9)))), sent, unwrapped, "10 packets are not ERSPAN or TZSP")
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(tzsp(interleave(sent, poisson(2, 500, between(2, 1))), 37008))), sent, "both directions", unwrapped)

	heads := each(plain, func(_ int, p *filePacket) { p.length, p.data[ipStart+6] = 150, 0x20 })
	tails := each(plain, func(_ int, p *filePacket) { p.length, p.data[ipStart+7] = p.length-116, 15 })
	wantTraffic(t, traceOf(t, Options{}, ethernetPcap(heads, tails)), sent, unwrapped)
}

func TestBothDirectionsOfATextTraceAreParted(t *testing.T) {
	down, up := poisson(1, 600, between(1, 2)), poisson(2, 500, between(2, 1))
	for header, address := range map[string]string{"Time,Source,Destination,Length": "192.0.2.%d", "frame.time_epoch,eth.src,eth.dst,frame.len": "02:00:00:00:00:%02d"} {
		text := []byte(header + "\n")
		for _, p := range interleave(down, up) {
			text = fmt.Appendf(text, "%d.%06d,"+address+","+address+",%d\n", p.at/time.Second, p.at%time.Second/time.Microsecond, p.data[11], p.data[5], p.length)
		}
		wantTraffic(t, traceOf(t, Options{}, text), down, "from "+fmt.Sprintf(address, 1))
	}
}
