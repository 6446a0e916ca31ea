package qdisc

import (
	"cmp"
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// options is what a message holds of its own kind. The offsets and attribute
// numbers in this file are those of the kernel's uapi header pkt_sched.h.
type options struct {
	plain  field
	nested attributes
	stats  field
}

// kinds reads the settings of each qdisc and class that is understood.
var kinds = map[string]func(*node, options){
	"noqueue": noSettings, "pfifo_fast": noSettings,
	"mq": noSettings, "mqprio": noSettings, "multiq": noSettings, "prio": noSettings, "drr": noSettings, "ets": noSettings, "qfq": noSettings,
	"pfifo": readPacketFIFO, "pfifo_head_drop": readPacketFIFO,
	"bfifo": func(n *node, o options) { n.Limit.Bytes = o.plain.number(0) },
	"tbf":   readTBF, "htb": readHTB, "hfsc": readHFSC,
	"sfq": readSFQ, "fq": readFQ,
	"codel": readCoDel, "fq_codel": readFQCoDel, "cake": readCake,
	"pie": readPIE, "fq_pie": readFQPIE, "red": readRED,
	"choke": otherAQM, "gred": otherAQM, "sfb": otherAQM, "dualpi2": otherAQM,
}

// nearest names the discipline that stands in for a kind that has no model of its own.
var nearest = map[string]string{
	"pie": "codel", "red": "codel", "choke": "codel", "gred": "codel", "sfb": "codel", "dualpi2": "codel", "fq_pie": "fq_codel",
	"drr": "classes of equal weight", "ets": "classes of equal weight", "qfq": "classes of equal weight",
}

func noSettings(*node, options) {}

func readPacketFIFO(n *node, o options) { n.Limit.Packets = o.plain.number(0) }

func otherAQM(n *node, _ options) { n.AQM = report.DefaultAQM }

// rateSpec reads a struct tc_ratespec. The wide attribute is there only from 34 Gbit/s up.
func rateSpec(f field, offset int, wide field) (float64, report.Framing) {
	if len(f) < offset+12 {
		return 0, report.Framing{}
	}
	framing := report.Framing{Cells: cells(uint32(f[offset+1] & 0xf)), Overhead: float64(f.uint16(offset + 2)), MPU: float64(f.uint16(offset + 6))}
	return cmp.Or(float64(wide.uint64()), f.number(offset+8)), framing
}

func cells(linkLayer uint32) report.Cells {
	const atm = 2
	if linkLayer == atm {
		return report.ATM
	}
	return ""
}

// bucket converts a token bucket's size from the kernel's ticks of 64 ns.
func bucket(ticks uint32, rate float64) float64 { return math.Round(float64(ticks) * 64e-9 * rate) }

func readTBF(n *node, o options) {
	const parameters, rate64, peak64 = 1, 4, 5
	qopt := o.nested[parameters]
	n.Rate, n.Framing = rateSpec(qopt, 0, o.nested[rate64])
	n.PeakRate, _ = rateSpec(qopt, 12, o.nested[peak64])
	n.Ceil, n.Limit.Bytes = n.Rate, qopt.number(24)
	n.Burst, n.PeakBurst = bucket(qopt.uint32(28), n.Rate), bucket(qopt.uint32(32), n.PeakRate)
	n.MaxPacket = min(n.Burst, cmp.Or(n.PeakBurst, n.Burst))
}

func readHTB(n *node, o options) {
	const parameters, global, rate64, ceil64 = 1, 2, 6, 7
	opt := o.nested[parameters]
	n.Rate, n.Framing = rateSpec(opt, 0, o.nested[rate64])
	n.Ceil, _ = rateSpec(opt, 12, o.nested[ceil64])
	n.Burst = bucket(opt.uint32(28), n.Ceil)
	if n.Ceil <= n.Rate {
		n.Burst = min(n.Burst, bucket(opt.uint32(24), n.Rate))
	}
	n.Weight, n.Priority = opt.number(32), int(opt.uint32(40)&0xff)
	n.fallback, n.direct = n.handle.qdisc()|Handle(o.nested[global].uint32(8)), o.nested[global].uint32(16) > 0
}

// readHFSC takes the long-term slope of each service curve.
func readHFSC(n *node, o options) {
	const realTime, linkShare, upperLimit, slope = 1, 2, 3, 8
	if !n.isClass {
		return
	}
	n.Rate, n.Weight, n.Ceil = o.nested[realTime].number(slope), o.nested[linkShare].number(slope), o.nested[upperLimit].number(slope)
	if n.Weight == 0 {
		n.Ceil = n.Rate // it has no claim on what is spare
	}
}

func readSFQ(n *node, o options) {
	n.FlowQueues, n.Limit.Packets, n.FlowLimit = true, o.plain.number(8), o.plain.number(20)
}

func readFQ(n *node, o options) {
	const limit, flowLimit, flowRate = 1, 2, 7
	n.FlowQueues, n.Limit.Packets, n.FlowLimit = true, o.nested[limit].number(0), o.nested[flowLimit].number(0)
	if rate := o.nested[flowRate].uint32(0); rate != math.MaxUint32 {
		n.FlowRate = float64(rate)
	}
	flows, inactive := o.stats.uint32(64), o.stats.uint32(68)
	n.stats.Flows = math.Sqrt(float64(flows - min(inactive, flows))) // few of them are bulk
}

func readCoDel(n *node, o options) {
	const target, limit, interval, ecn = 1, 2, 3, 4
	n.AQM = report.AQM{Target: o.nested[target].seconds(), Interval: o.nested[interval].seconds(), ECN: o.nested[ecn].uint32(0) != 0}
	n.Limit.Packets = o.nested[limit].number(0)
	n.stats.Overflows, n.stats.Marks, n.counts = o.stats.uint32(20), o.stats.uint32(24), Counts{Marks: true, Overflows: true}
}

func readFQCoDel(n *node, o options) {
	const memory = 9
	readCoDel(n, o) // whose options come first here too
	n.FlowQueues, n.Memory = true, o.nested[memory].number(0)
	n.stats.Overflows, n.stats.Marks = o.stats.uint32(8), o.stats.uint32(12)
	n.stats.Flows = o.stats.number(20) + o.stats.number(24)
}

func readPIE(n *node, o options) {
	const target, limit, ecn = 1, 2, 6
	n.AQM = report.AQM{Target: o.nested[target].seconds(), Interval: report.DefaultAQM.Interval, ECN: o.nested[ecn].uint32(0) != 0}
	n.Limit.Packets = o.nested[limit].number(0)
	n.stats.Overflows, n.stats.Marks, n.counts = o.stats.uint32(28), o.stats.uint32(36), Counts{Marks: true, Overflows: true}
}

func readFQPIE(n *node, o options) {
	const limit, target, ecn = 1, 3, 10
	n.AQM = report.AQM{Target: o.nested[target].seconds(), Interval: report.DefaultAQM.Interval, ECN: o.nested[ecn].uint32(0) != 0}
	n.FlowQueues, n.Limit.Packets = true, o.nested[limit].number(0)
	n.stats.Overflows, n.stats.Marks, n.stats.Flows = o.stats.uint32(8), o.stats.uint32(16), o.stats.number(24)+o.stats.number(28)
	n.counts = Counts{Marks: true, Overflows: true}
}

func readRED(n *node, o options) {
	const parameters = 1
	n.AQM, n.Limit.Bytes = report.DefaultAQM, o.nested[parameters].number(0)
	n.stats.Overflows, n.stats.Marks, n.counts = o.stats.uint32(4), o.stats.uint32(12), Counts{Marks: true, Overflows: true}
}

// The attributes of one of cake's tins.
const (
	cakeTinPackets   = 2
	cakeTinBytes     = 3
	cakeTinDrops     = 4
	cakeTinACKs      = 6
	cakeTinMarks     = 8
	cakeTinBacklog   = 11
	cakeTinThreshold = 12
	cakeTinTarget    = 13
	cakeTinInterval  = 14
	cakeTinPeak      = 18
	cakeTinMean      = 19
	cakeTinBase      = 20
	cakeTinBulkFlows = 22
)

func readCake(n *node, o options) {
	const (
		rate, linkLayer, flowMode, overhead, raw, mpu, ingress = 2, 4, 5, 6, 12, 14, 15
		memoryLimit, networkOffset, tins                       = 3, 5, 10
	)
	// What a malformed message leaves out reads as 0.
	stats, _ := o.stats.attributes()
	list, _ := stats[tins].attributes()
	n.Rate = float64(o.nested[rate].uint64())
	n.Ceil, n.Memory, n.Limit.Bytes = n.Rate, stats[memoryLimit].number(0), stats[memoryLimit].number(0)
	n.AQM, n.FlowQueues = report.DefaultAQM, o.nested[flowMode].uint32(0) != 0
	n.AQM.Ingress = o.nested[ingress].uint32(0) != 0
	n.Framing = report.Framing{
		Overhead: float64(int32(o.nested[overhead].uint32(0))), MPU: o.nested[mpu].number(0),
		Cells: map[uint32]report.Cells{1: report.ATM, 2: report.PTM}[o.nested[linkLayer].uint32(0)],
	}
	// An ifb calls itself Ethernet even when it is handed bare IP packets. cake's
	// running mean of the header's length tells, once it has seen enough of them.
	bare := n.stats.Packets > 2000 && stats[networkOffset].uint32(0) < ethernetHeader/2
	n.fromIP = o.nested[raw] == nil && !bare
	n.counts = Counts{Marks: true, Filtered: true}

	var busiest uint64
	for _, attribute := range list {
		a, err := attribute.attributes()
		if attribute == nil || err != nil {
			continue
		}
		tin := &node{counts: n.counts, parent: n, stats: Stats{
			Bytes: a[cakeTinBytes].uint64(), Packets: uint64(a[cakeTinPackets].uint32(0)), Drops: a[cakeTinDrops].uint32(0) + a[cakeTinACKs].uint32(0),
			Backlog: uint64(a[cakeTinBacklog].uint32(0)), Marks: a[cakeTinMarks].uint32(0), Filtered: a[cakeTinACKs].uint32(0), Flows: a[cakeTinBulkFlows].number(0),
			Delay: report.OwnDelay{Mean: maybe.Of(a[cakeTinMean].seconds()), Peak: maybe.Of(a[cakeTinPeak].seconds()), Sparse: maybe.Of(a[cakeTinBase].seconds())},
		}}
		threshold := float64(a[cakeTinThreshold].uint64())
		tin.Discipline = report.Discipline{Kind: n.Kind, Rate: threshold, Weight: threshold, Limit: n.Limit, Memory: n.Memory, AQM: n.AQM, FlowQueues: n.FlowQueues}
		tin.AQM.Target, tin.AQM.Interval = a[cakeTinTarget].seconds(), a[cakeTinInterval].seconds()
		n.tins = append(n.tins, tin)
		n.stats.addEvents(tin.stats)
		if tin.stats.Bytes >= busiest {
			busiest, n.AQM, n.stats.Delay = tin.stats.Bytes, tin.AQM, tin.stats.Delay
		}
	}
	if len(n.tins) == 1 {
		n.tins = nil
	}
}
