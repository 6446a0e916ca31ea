package inventory

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/poller/internal/device/snmp"
)

const (
	sysDescr    = "1.3.6.1.2.1.1.1.0"
	sysObjectID = "1.3.6.1.2.1.1.2.0"
	versionTag  = "1.3.6.1.4.1.2021.100.2.0" // UCD-SNMP-MIB: Net-SNMP's version

	netSNMP      = "1.3.6.1.4.1.8072."
	netSNMPLinux = netSNMP + "3.2.10"
	huawei       = "1.3.6.1.4.1.2011.2."

	// standIn is the speed that Net-SNMP gives an interface whose speed it cannot learn.
	standIn = 10e6
)

// What Ethernet adds to a frame, in bytes.
const (
	preambleAndGap = 20
	checksum       = 4
	shortestFrame  = 84 // with all of these
)

// Values of ifType.
const typeLoopback = 24

var (
	ethernetTypes = []uint64{6, 62, 69, 117, 161} // with three obsolete ones, and aggregates
	virtualName   = regexp.MustCompile(`^(veth|tun|tap|vnet|br|virbr|vmbr|docker|ifb)`)
)

// agent is what a device's software means for the values of IF-MIB.
type agent struct {
	netSNMP bool
	// On Linux the counters are the driver's: they leave out the checksum, and all that a qdisc drops.
	linux bool
	// overhead is what Ethernet adds to the bytes of a frame that ifOutOctets counts.
	overhead float64
}

// identify sees through the name and the object ID that a vendor gives to Net-SNMP.
func identify(values snmp.Values, loopback *Interface) agent {
	id := values.Of(sysObjectID).Text
	a := agent{linux: id == netSNMPLinux || strings.HasPrefix(values.Of(sysDescr).Text, "Linux "), overhead: preambleAndGap}
	if loopback != nil {
		bits, _ := loopback.statedSpeed(values)
		a.linux = a.linux || bits == standIn
	}
	a.netSNMP = a.linux || strings.HasPrefix(id, netSNMP) || values.Of(versionTag).Text != ""
	switch {
	case a.linux:
		a.overhead += checksum
	case strings.HasPrefix(id, huawei):
		a.overhead = 0 // a recorded S5720 counts 20 bytes a frame more here than in its queues
	}
	return a
}

// describe reads the interfaces' speeds and states.
func (list Interfaces) describe(client *snmp.Client, interfaces []*Interface) {
	oids := []string{sysDescr, sysObjectID, versionTag}
	var loopback *Interface
	for _, entry := range list.all {
		if entry.Name == "lo" && (entry.kind == typeLoopback || entry.kind == 0) {
			loopback, oids = entry, append(oids, entry.oid(ifSpeed), entry.oid(ifHighSpeed))
		}
	}
	for _, entry := range interfaces {
		for _, column := range []string{ifMtu, ifSpeed, ifPhysAddress, ifOperStatus, ifHighSpeed, ifDiscontinuityTime} {
			oids = append(oids, entry.oid(column))
		}
	}
	values, _ := client.Get(oids) // the client keeps its error
	software := identify(values, loopback)
	for _, entry := range interfaces {
		entry.agent, entry.MTU = software, values.Of(entry.oid(ifMtu)).Number
		if status := values.Of(entry.oid(ifOperStatus)); status.Usable() {
			entry.StatusOID, entry.Status = entry.oid(ifOperStatus), status.Count
		}
		if oid := entry.oid(ifDiscontinuityTime); values.Of(oid).Usable() {
			entry.DiscontinuityOID = oid
		}
		bits, origin := entry.statedSpeed(values)
		entry.SpeedDoubt = entry.doubt(bits, values.Of(entry.oid(ifPhysAddress)).Text)
		if bits > 0 && entry.SpeedDoubt == "" {
			entry.Speed, entry.SpeedOrigin = bits/8, origin
		}
	}
}

// statedSpeed prefers ifHighSpeed, since ifSpeed stops at 4.3 Gbit/s, unless that
// is only ifSpeed rounded to whole megabits.
func (i *Interface) statedSpeed(values snmp.Values) (bits float64, origin string) {
	low, high := values.Of(i.oid(ifSpeed)), values.Of(i.oid(ifHighSpeed))
	if high.Usable() && high.Number > 0 {
		bits, origin = high.Number*1e6, "ifHighSpeed"
	}
	if low.Usable() && low.Number > 0 && low.Number != bits && (bits == 0 || math.Abs(low.Number-bits) < 1e6) {
		return low.Number, "ifSpeed"
	}
	return bits, origin
}

// doubt says why a stated speed is not believed, or returns "".
func (i *Interface) doubt(bits float64, address string) string {
	// A card has its maker's address, and the kernel makes up a local one for anything else.
	madeUp := address == "" || address[0]&2 != 0
	switch megabits := math.Round(bits / 1e6); {
	case bits == standIn && i.agent.netSNMP:
		return "Net-SNMP says 10 Mbit/s of any interface whose speed it cannot learn"
	case bits == standIn && i.IsDown():
		return "the port is down, and 10 Mbit/s is what agents say until it has agreed a speed"
	case megabits == 4294 || megabits == 4295 || megabits == math.MaxUint16:
		return "the device's speed for this port is all ones, its mark for one that it does not know"
	case bits > 0 && i.agent.linux && (virtualName.MatchString(i.Name) || bits == 10e9 && madeUp):
		return "Linux gives virtual interfaces, such as veth, tun and bridges, a speed that limits nothing"
	}
	return ""
}

// framing returns what the port's line adds to a counter that leaves this much of a frame out.
func (i *Interface) framing(overhead float64) report.Framing {
	// Any other speed is a figure that somebody configured, and no line's.
	bits := i.Speed * 8
	isLine := bits == 10e6 || bits == 100e6 || bits >= 1e9 && math.Mod(bits, 500e6) == 0
	if overhead == 0 || !isLine || !slices.Contains(ethernetTypes, i.kind) {
		return report.Framing{}
	}
	return report.Framing{Overhead: overhead, MPU: shortestFrame}
}
