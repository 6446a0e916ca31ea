// Package snmptest gives tests SNMP agents: a mock that misbehaves on demand, a
// fleet of mocks in another process, and Net-SNMP's snmpd serving a real qdisc.
package snmptest

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"
)

// Community is the one that every agent here accepts.
const Community = "losscast-test"

// SysUpTime is the OID of an agent's uptime.
const SysUpTime = "1.3.6.1.2.1.1.3.0"

// Faults are the ways in which an Agent misbehaves. The zero value is none.
type Faults struct {
	Silent    bool          // it answers nothing
	Delay     time.Duration // before each answer
	MaxValues int           // it answers tooBig to a request for more
	Failing   string        // a request that touches this OID or subtree gets genErr
	AsText    bool          // it sends numbers as strings
	Reversed  string        // this column is walked from its last row to its first
	Circular  string        // a walk of this column starts over at its end
	Cache     time.Duration // the values of SetFunc change only this often

	IgnoresBulkOf int            // it does not answer a GETBULK of this many repetitions or more
	Ignores       string         // nor a GET of this OID or subtree
	OnlyV1        bool           // nor SNMPv2c
	MaxDatagram   int            // longer answers are lost on the way
	LosesEach     int            // so is every answer whose number is a multiple of this
	Truncates     int            // it leaves out the values of an answer beyond this many
	AnswersFrom   net.PacketConn // it answers through this socket
}

// Agent is a mock SNMPv1 and v2c agent. Its methods may be called while it serves.
type Agent struct {
	conn          net.PacketConn
	closing, done chan struct{}
	closeOnce     sync.Once

	mu       sync.Mutex
	objects  map[string]func(uptime time.Duration) Value
	order    []string // the OIDs as they are walked; nil when it must be made again
	faults   Faults
	booted   time.Time
	requests int
}

// NewAgent starts an agent on a free port of loopback, until the test ends.
func NewAgent(tb testing.TB) *Agent {
	tb.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	agent := Serve(conn)
	tb.Cleanup(agent.Close)
	return agent
}

// Serve starts an agent on conn, which Close closes. It has nothing but an uptime.
func Serve(conn net.PacketConn) *Agent {
	a := &Agent{
		conn: conn, closing: make(chan struct{}), done: make(chan struct{}),
		objects: map[string]func(time.Duration) Value{}, booted: time.Now(),
	}
	a.SetFunc(SysUpTime, func(uptime time.Duration) Value { return Ticks(uint32(uptime / (10 * time.Millisecond))) })
	go a.serve()
	return a
}

// Close stops the agent.
func (a *Agent) Close() {
	a.closeOnce.Do(func() {
		close(a.closing)
		_ = a.conn.Close()
	})
	<-a.done
}

// Address returns the agent's host:port.
func (a *Agent) Address() string { return a.conn.LocalAddr().String() }

// Set gives an OID a fixed value.
func (a *Agent) Set(oid string, value Value) {
	a.SetFunc(oid, func(time.Duration) Value { return value })
}

// SetFunc gives an OID a value that depends on the agent's uptime. The function must not call the agent.
func (a *Agent) SetFunc(oid string, value func(uptime time.Duration) Value) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.objects[oid] == nil {
		a.order = nil
	}
	a.objects[oid] = value
}

// Delete removes an OID and all below it.
func (a *Agent) Delete(root string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.objects, func(oid string, _ func(time.Duration) Value) bool { return within(root, oid) })
	a.order = nil
}

// SetFaults replaces the agent's faults.
func (a *Agent) SetFaults(faults Faults) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults, a.order = faults, nil
}

// Reboot starts the uptime, and so the values of SetFunc, from 0 again.
func (a *Agent) Reboot() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.booted = time.Now()
}

// Requests returns how many requests have arrived, answered or not.
func (a *Agent) Requests() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.requests
}

func (a *Agent) serve() {
	defer close(a.done)
	buffer, decoder := make([]byte, 65535), &gosnmp.GoSNMP{}
	for {
		n, from, err := a.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		packet, err := decoder.SnmpDecodePacket(buffer[:n])
		if err != nil {
			continue
		}
		faults, ignored := a.answer(packet)
		if ignored || packet.Community != Community {
			continue
		}
		select {
		case <-a.closing:
		case <-time.After(faults.Delay):
		}
		answer, err := packet.MarshalMsg()
		if err != nil {
			panic(fmt.Sprintf("the mock cannot encode %v: %v", packet.Variables, err))
		}
		if len(answer) <= cmp.Or(faults.MaxDatagram, len(answer)) {
			_, _ = cmp.Or(faults.AnswersFrom, a.conn).WriteTo(answer, from) // as on a network, an answer may be lost
		}
	}
}

func (f Faults) ignores(request *gosnmp.SnmpPacket, number int) bool {
	return f.Silent || f.OnlyV1 && request.Version != gosnmp.Version1 || f.LosesEach > 0 && number%f.LosesEach == 0 ||
		request.PDUType == gosnmp.GetBulkRequest && f.IgnoresBulkOf > 0 && int(request.MaxRepetitions) >= f.IgnoresBulkOf ||
		request.PDUType == gosnmp.GetRequest && slices.ContainsFunc(request.Variables, func(v Value) bool { return within(f.Ignores, v.Name[1:]) })
}

// answer turns a request into its response.
func (a *Agent) answer(packet *gosnmp.SnmpPacket) (faults Faults, ignored bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.requests++
	if a.faults.ignores(packet, a.requests) {
		return a.faults, true
	}
	v1, uptime := packet.Version == gosnmp.Version1, time.Since(a.booted).Truncate(a.faults.Cache)
	var values []Value
	for _, asked := range packet.Variables {
		oid := strings.TrimPrefix(asked.Name, ".")
		if packet.PDUType == gosnmp.GetRequest {
			values = append(values, a.value(oid, uptime, v1))
			continue
		}
		for wanted := max(1, packet.MaxRepetitions); wanted > 0; {
			next, ok := a.after(oid)
			if !ok {
				values = append(values, Value{Name: oid, Type: gosnmp.EndOfMibView})
				break
			}
			if value := a.value(next, uptime, v1); value.Type != gosnmp.NoSuchInstance {
				values, wanted = append(values, value), wanted-1
			}
			oid = next
		}
	}
	packet.PDUType = gosnmp.GetResponse
	failing := slices.IndexFunc(values, func(v Value) bool { return within(a.faults.Failing, v.Name) })
	missing := slices.IndexFunc(values, func(v Value) bool { return v.Value == nil })
	switch {
	case a.faults.MaxValues > 0 && len(values) > a.faults.MaxValues:
		packet.Error, packet.Variables = gosnmp.TooBig, nil
	case failing >= 0:
		packet.Error, packet.ErrorIndex = gosnmp.GenErr, uint8(failing+1)
	case v1 && missing >= 0:
		packet.Error, packet.ErrorIndex = gosnmp.NoSuchName, uint8(missing+1)
	default:
		packet.Variables = values[:min(len(values), cmp.Or(a.faults.Truncates, len(values)))]
	}
	return a.faults, false
}

func (a *Agent) value(oid string, uptime time.Duration, v1 bool) Value {
	value := Value{Type: gosnmp.NoSuchInstance}
	if object := a.objects[oid]; object != nil {
		if found := object(uptime); !v1 || found.Type != gosnmp.Counter64 {
			value = found
		}
	}
	if a.faults.AsText && value.Value != nil && value.Type != gosnmp.OctetString {
		value = Text(fmt.Sprint(value.Value))
	}
	value.Name = oid
	return value
}

// after returns the OID that a walk comes to next.
func (a *Agent) after(oid string) (string, bool) {
	if a.order == nil {
		a.order = slices.SortedFunc(maps.Keys(a.objects), compareOIDs)
	}
	i, exact := slices.BinarySearchFunc(a.order, oid, compareOIDs)
	if exact {
		i++
	}
	if column := a.faults.Reversed; column != "" && (within(column, oid) || i < len(a.order) && within(column, a.order[i])) {
		first, end := a.span(column)
		switch {
		case !exact || !within(column, oid):
			i = end - 1
		case i-1 == first:
			i = end
		default:
			i -= 2
		}
	}
	if column := a.faults.Circular; within(column, oid) && exact {
		if first, end := a.span(column); i == end {
			i = first
		}
	}
	if i == len(a.order) {
		return "", false
	}
	return a.order[i], true
}

// span returns where a column's rows lie in the order.
func (a *Agent) span(column string) (first, end int) {
	first, _ = slices.BinarySearchFunc(a.order, column, compareOIDs)
	for end = first; end < len(a.order) && within(column, a.order[end]); {
		end++
	}
	return first, end
}

func within(root, oid string) bool {
	return root != "" && (oid == root || strings.HasPrefix(oid, root+"."))
}

func compareOIDs(a, b string) int {
	for a != "" && b != "" {
		var x, y string
		x, a, _ = strings.Cut(a, ".")
		y, b, _ = strings.Cut(b, ".")
		if x != y {
			return cmp.Or(len(x)-len(y), cmp.Compare(x, y))
		}
	}
	return len(a) - len(b)
}
