package lab

import "github.com/losscast/losscast/e2e/internal/lab/rig"

const (
	shaper = "qdisc add dev DEV root handle 1: tbf rate {1} burst 3000 latency 300ms; qdisc add dev DEV parent 1:1 handle 2: "
	cakeAt = "qdisc add dev DEV root cake bandwidth {1} "
	cs1    = 8
	af41   = 34
)

// The set-ups. The limits in bytes and packets stay as they are at another rate.
var (
	tbf         = rig.Setup{Name: "tbf", Script: "qdisc add dev DEV root tbf rate {1} burst 3000 limit 25000"}
	tbfCodel    = rig.Setup{Name: "tbf-codel", Script: shaper + "codel", AQM: true}
	tbfFQCodel  = rig.Setup{Name: "tbf-fq_codel", Script: shaper + "fq_codel", AQM: true}
	tbfPIE      = rig.Setup{Name: "tbf-pie", Script: shaper + "pie", AQM: true}
	tbfSFQ      = rig.Setup{Name: "tbf-sfq", Script: shaper + "sfq"}
	tbfFQ       = rig.Setup{Name: "tbf-fq", Script: shaper + "fq"}
	cake        = rig.Setup{Name: "cake", Script: cakeAt, AQM: true}
	cakeATM     = rig.Setup{Name: "cake-atm", Script: cakeAt + "overhead 44 atm", AQM: true}
	cakeIngress = rig.Setup{Name: "cake-ifb", Script: cakeAt + "besteffort wash ingress", AQM: true, IFB: true}
	cakeACK     = rig.Setup{Name: "cake-ack", Script: cakeAt + "ack-filter", AQM: true}
	cakeTins    = rig.Setup{Name: "cake-tins", Script: cakeAt + "diffserv4", AQM: true, Classes: classes("tin1", "tin0", "tin2")}
	prio        = rig.Setup{Name: "tbf-prio", Script: prioTree, AQM: true, Classes: classes("2:2", "2:3", "2:1")}
	htb         = rig.Setup{Name: "htb", Script: htbTree, AQM: true, Classes: classes("1:12", "1:13", "1:11")}
	hfsc        = rig.Setup{Name: "hfsc", Script: hfscTree, AQM: true, Classes: classes("1:12", "1:13")}
)

// classes names those of best effort, of the background (CS1) and, if there is a third, of priority (AF41).
func classes(names ...string) (all []rig.Class) {
	dscps := []int{0, cs1, af41}
	for i, name := range names {
		all = append(all, rig.Class{Name: name, DSCP: dscps[i]})
	}
	return all
}

const prioTree = shaper + `prio
	qdisc add dev DEV parent 2:1 handle 21: fq_codel
	qdisc add dev DEV parent 2:2 handle 22: fq_codel
	qdisc add dev DEV parent 2:3 handle 23: fq_codel
	filter add dev DEV parent 2: protocol ip prio 1 u32 match ip tos 0x88 0xfc flowid 2:1
	filter add dev DEV parent 2: protocol ip prio 1 u32 match ip tos 0x20 0xfc flowid 2:3`

// htbTree has the shape of simple.qos from sqm-scripts.
const htbTree = `qdisc add dev DEV root handle 1: htb default 12
	class add dev DEV parent 1: classid 1:1 htb quantum 1500 rate {1} ceil {1}
	class add dev DEV parent 1:1 classid 1:11 htb quantum 1500 rate {0.03} ceil {0.333} prio 1
	class add dev DEV parent 1:1 classid 1:12 htb quantum 1500 rate {0.167} ceil {0.998} prio 2
	class add dev DEV parent 1:1 classid 1:13 htb quantum 1500 rate {0.167} ceil {0.998} prio 3
	qdisc add dev DEV parent 1:11 handle 110: fq_codel limit 1001 quantum 300
	qdisc add dev DEV parent 1:12 handle 120: fq_codel limit 1001 quantum 300
	qdisc add dev DEV parent 1:13 handle 130: fq_codel limit 1001 quantum 300
	filter add dev DEV parent 1: protocol ip prio 1 u32 match ip tos 0x88 0xfc flowid 1:11
	filter add dev DEV parent 1: protocol ip prio 1 u32 match ip tos 0x20 0xfc flowid 1:13`

const hfscTree = `qdisc add dev DEV root handle 1: hfsc default 12
	class add dev DEV parent 1: classid 1:1 hfsc sc rate {1} ul rate {1}
	class add dev DEV parent 1:1 classid 1:12 hfsc ls rate {0.7}
	class add dev DEV parent 1:1 classid 1:13 hfsc ls rate {0.3}
	qdisc add dev DEV parent 1:12 handle 120: fq_codel
	qdisc add dev DEV parent 1:13 handle 130: fq_codel
	filter add dev DEV parent 1: protocol ip prio 1 u32 match ip tos 0x20 0xfc flowid 1:13`
