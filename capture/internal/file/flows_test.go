package file

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/flow"
)

func samplesOf(trace *Trace) []flow.Sample { return slices.Concat(trace.Arrivals.Flows.Parts...) }

func bytesBySender(trace *Trace) map[string]float64 {
	bytes := map[string]float64{}
	for _, s := range samplesOf(trace) {
		bytes[trace.Arrivals.Flows.Mask.Format(s.Source)] += float64(s.Bytes)
	}
	return bytes
}

// wantSamplesInSlots checks a trace that is short enough for every packet to be kept.
func wantSamplesInSlots(t *testing.T, trace *Trace, sender string) {
	t.Helper()
	a := &trace.Arrivals
	sampled := make([]float32, len(a.Bytes))
	for _, s := range samplesOf(trace) {
		// The half keeps a packet at the very start of a slot from being rounded out of it.
		sampled[int(a.Index((s.At-a.Flows.Origin).Seconds()+0.5e-9))] += s.Bytes
	}
	if !slices.Equal(sampled, a.Bytes) {
		t.Error("the samples do not add up to the slots")
	}
	if senders := bytesBySender(trace); len(senders) != 1 || senders[sender] != a.Total() {
		t.Errorf("the senders are %v, want %v bytes from %s", senders, a.Total(), sender)
	}
}

func TestFlowsAreThePacketsThatCount(t *testing.T) {
	sent := poisson(1, 3000, between(1, 2))
	stamped, _ := stepped(sent, 200*time.Millisecond, 1000, 2000)
	shuffled := slices.Clone(sent)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(sent), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	undated := later(sent, -fileEpoch, unchanged)
	offloaded := each(sent, func(_ int, p *filePacket) { p.length *= 20; clear(p.data[ipStart+2 : ipStart+4]) })
	for name, c := range map[string]struct {
		options Options
		files   [][]byte
	}{
		"overhead and a fine slot": {Options{Overhead: 24, Slot: 250 * time.Microsecond}, [][]byte{ethernetPcap(sent)}},
		"offloads":                 {Options{}, [][]byte{ethernetPcap(offloaded)}},
		"relative times":           {Options{}, [][]byte{ethernetPcap(undated)}},
		"files out of order":       {Options{}, [][]byte{ngLittle.file(sent[2000:]), ethernetPcap(sent[:1000]), ethernetPcap(sent[1000:2000])}},
		"a gap":                    {Options{}, [][]byte{ethernetPcap(sent, later(sent, time.Hour, unchanged))}},
		"a widened slot":           {Options{Slot: 200 * time.Nanosecond}, [][]byte{ethernetPcap(sent)}},
		"steps of the clock":       {Options{}, [][]byte{plainPcap(frame.Ethernet, stamped...)}},
		"disorder":                 {Options{}, [][]byte{plainPcap(frame.Ethernet, shuffled...)}},
		"copies":                   {Options{}, [][]byte{ethernetPcap(sent, sent)}},
		"a mirror":                 {Options{ERSPAN: true}, [][]byte{ethernetPcap(erspanOf(sent, 2, 128, inOrder))}},
		"an interface": {Options{Interfaces: []string{"1"}}, [][]byte{slices.Concat(ngLittle.section(0), ngLittle.describe(frame.Ethernet),
			ngLittle.describe(frame.Ethernet), ngLittle.packets(0, poisson(2, 100, between(3, 2))), ngLittle.packets(1, sent))}},
	} {
		t.Run(name, func(t *testing.T) {
			c.options.Flows = true
			wantSamplesInSlots(t, traceOf(t, c.options, c.files...), "10.0.0.1")
		})
	}
	if traceOf(t, Options{}, ethernetPcap(sent)).Arrivals.Flows != nil {
		t.Error("there are flows that were not asked for")
	}
}

func TestEachDirectionHasItsOwnFlowsAndTheMaskHolds(t *testing.T) {
	// Without MACs the directions are told apart, and named, by an IP address.
	both := each(interleave(poisson(1, 1500, between(1, 258)), poisson(2, 1000, between(258, 1))), func(_ int, p *filePacket) { clear(p.data[:12]) })
	trace := traceOf(t, Options{Flows: true, FlowsMask: flow.Mask{IPv4: 24, IPv6: 48}}, ethernetPcap(both))
	wantSamplesInSlots(t, trace, "10.0.0.0/24")
	wantSamplesInSlots(t, trace.Quieter, "10.0.1.0/24")
	if note := trace.Notes[0].Text; strings.Contains(note, "10.0.0.1") || strings.Contains(note, "10.0.1.2") || !strings.Contains(note, ".0/24") {
		t.Errorf("the note is not masked: %s", note)
	}
}

func TestFlowsOfLongFilesAreEstimatedAndRepeatable(t *testing.T) {
	const perFile = 3 * flow.Capacity / 2
	random, template := rand.New(rand.NewPCG(1, 0)), [][]byte{udpFrame(0, 1, 9, 1000), udpFrame(0, 2, 9, 1000)}
	packets, exact := make([]filePacket, 2*perFile), map[string]float64{}
	for i := range packets {
		packets[i] = filePacket{fileEpoch + time.Duration(i)*100*time.Microsecond, 1000, template[min(random.IntN(5), 1)]}
		exact[netip.AddrFrom4([4]byte(packets[i].data[ipStart+12:])).String()] += 1000
	}
	files := [][]byte{plainPcap(frame.Ethernet, packets[perFile:]...), plainPcap(frame.Ethernet, packets[:perFile]...)}
	trace := traceOf(t, Options{Flows: true}, files...)
	if n := len(samplesOf(trace)); n > flow.Capacity {
		t.Errorf("%d samples were kept", n)
	}
	estimated := bytesBySender(trace)
	for sender, want := range exact {
		if math.Abs(estimated[sender]/want-1) > 0.05 {
			t.Errorf("%s sent %v bytes, and the estimate is %v", sender, want, estimated[sender])
		}
	}
	if !reflect.DeepEqual(trace, traceOf(t, Options{Flows: true}, files...)) {
		t.Error("a second reading differs")
	}
}
