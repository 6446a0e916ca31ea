package snmptest

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// Recordings names the recorded walks of real devices.
var Recordings = []string{"cisco-ios-holdqueue", "cisco-iosxr-cbqos", "h3c-comware7", "huawei-s5720", "juniper-mx960", "linux-txqueuelen"}

const cbQos = "1.3.6.1.4.1.9.9.166.1"

// A counterTable says what the columns of a table count.
type counterTable struct {
	entry   string
	weight  int // the column of sent bytes, by which a port's traffic is shared among its rows; 0 if a port has one row
	columns map[int]func(QueueState) uint64
}

var counterTables = []counterTable{
	{ifTable, 0, map[int]func(QueueState) uint64{16: sentBytes, 17: offeredPackets, 19: droppedPackets}},
	{ifXTable, 0, map[int]func(QueueState) uint64{10: sentBytes, 11: offeredPackets}},
	{cbQos + ".15.1.1", 10, map[int]func(QueueState) uint64{3: offeredPackets, 6: offeredBytes, 10: sentBytes, 14: droppedPackets, 17: droppedBytes}},
	{"1.3.6.1.4.1.2636.3.15.4.1", 9, map[int]func(QueueState) uint64{3: offeredPackets, 5: offeredBytes, 7: sentPackets, 9: sentBytes, 13: droppedPackets}},
	{"1.3.6.1.4.1.25506.2.65.1.1.2.1.1", 3, map[int]func(QueueState) uint64{1: sentPackets, 2: droppedPackets, 3: sentBytes, 6: droppedBytes}},
	{"1.3.6.1.4.1.2011.5.25.32.4.1.4.3.3.1", 5, map[int]func(QueueState) uint64{4: sentPackets, 5: sentBytes, 8: droppedPackets, 9: droppedBytes}},
}

// ServeRecording serves one of Recordings until the test ends, with its counters
// set moving. Each port that has sent goes on as Varying does, at this share of its
// speed, or of 10 Mbit/s if it states none. Its queues keep their recorded shares.
// A counter that was recorded as 0 stays so, and so only what has dropped loses.
func ServeRecording(tb testing.TB, name string, load, loss float64) *Agent {
	tb.Helper()
	walk, err := os.ReadFile(testenv.Data(tb, "walks", name+".snmprec"))
	if err != nil {
		tb.Fatal(err)
	}
	a := NewAgent(tb)
	uptime := a.objects[SysUpTime]
	if err := a.Load(string(walk)); err != nil {
		tb.Fatal(err)
	}
	a.SetFunc(SysUpTime, uptime)
	r := recording{}
	for oid, value := range a.objects {
		r[oid] = value(0)
	}
	for _, table := range counterTables {
		for column, figure := range table.columns {
			prefix := fmt.Sprint(table.entry, ".", column, ".")
			for oid, recorded := range r {
				row, inColumn := strings.CutPrefix(oid, prefix)
				if !inColumn || r.count(oid) == 0 {
					continue
				}
				port, share := r.place(table, row)
				start, traffic := r.count(oid), Varying(load*share*r.speed(port), loss, uint32(port))
				a.SetFunc(oid, func(uptime time.Duration) Value {
					if recorded.Type == gosnmp.Counter32 {
						return Counter32(start + figure(traffic(uptime)))
					}
					return Counter64(start + figure(traffic(uptime)))
				})
			}
		}
	}
	return a
}

type recording map[string]Value

func (r recording) count(oid string) uint64 { return gosnmp.ToBigInt(r[oid].Value).Uint64() }

func (r recording) speed(ifIndex uint64) float64 {
	return float64(cmp.Or(r.count(fmt.Sprint(ifXTable, ".15.", ifIndex))*1e6, r.count(fmt.Sprint(ifTable, ".5.", ifIndex)), 10e6)) / 8
}

// place returns a row's ifIndex, and its traffic as a share of that of the port's busiest row.
func (r recording) place(table counterTable, row string) (ifIndex uint64, share float64) {
	first, _, _ := strings.Cut(row, ".")
	ifIndex, _ = strconv.ParseUint(first, 10, 32) // it is part of an OID
	if within(cbQos, table.entry) {
		ifIndex = r.count(cbQos + ".1.1.1.4." + first)
	}
	if table.weight == 0 {
		return ifIndex, 1
	}
	column, most := fmt.Sprint(table.entry, ".", table.weight, "."), uint64(1)
	for oid := range r {
		if within(column+first, oid) {
			most = max(most, r.count(oid))
		}
	}
	return ifIndex, float64(r.count(column+row)) / float64(most)
}
