package snmptest

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// Where snmpd listens within its namespace, and what it serves of an interface's root qdisc.
const (
	SnmpdAddress = "127.0.0.1:161"

	qdiscRoot  = "1.3.6.1.4.1.8072.9999.9999"
	BacklogOID = qdiscRoot + ".1.1" // bytes
	// OfferedOID counts bytes sent, waiting and dropped. The kernel counts drops in
	// packets, so it is exact only when those are all of one size.
	OfferedOID = qdiscRoot + ".1.2"
	SentOID    = qdiscRoot + ".1.3" // bytes
	PacketsOID = qdiscRoot + ".1.4" // sent
	DropsOID   = qdiscRoot + ".1.5" // packets
)

// Snmpd is Net-SNMP's agent in a namespace.
type Snmpd struct {
	tb      testing.TB
	ns      *testnet.Namespace
	device  string
	process *testnet.Process
}

// StartSnmpd starts snmpd for an interface of the namespace, until the test
// ends. The lines are added to its configuration.
func StartSnmpd(tb testing.TB, ns *testnet.Namespace, device string, lines ...string) *Snmpd {
	tb.Helper()
	testenv.NeedTools(tb, "snmpd")
	s := &Snmpd{tb: tb, ns: ns, device: device}
	s.Start(lines...)
	return s
}

// Start starts snmpd again after Stop. It remembers nothing, not even its engine ID.
func (s *Snmpd) Start(lines ...string) {
	s.tb.Helper()
	dir := s.tb.TempDir()
	file := filepath.Join(dir, "test.conf")
	settings := append([]string{
		"rocommunity " + Community + " 127.0.0.1",
		"dontLogTCPWrappersConnects yes",
		"pass_persist ." + qdiscRoot + " " + strings.Join(helperCommand(s.tb, "qdisc", s.device), " "),
	}, lines...)
	if err := os.WriteFile(file, []byte(strings.Join(settings, "\n")+"\n"), 0o600); err != nil {
		s.tb.Fatal(err)
	}
	cmd := s.ns.Command("snmpd", "-f", "-Lo", "-C", "-c", file, "-I", "-smux", "udp:"+SnmpdAddress)
	// snmpd waits for its helper, which under the race detector would linger for a second.
	cmd.Env = append(os.Environ(), "MIBS=", "SNMP_PERSISTENT_DIR="+dir, "GORACE=atexit_sleep_ms=0")
	s.process = testnet.Start(s.tb, cmd)
	testenv.Eventually(s.tb, 30*time.Second, func() error {
		if !strings.Contains(s.process.Output(), "NET-SNMP version") {
			return errors.New("snmpd has not started")
		}
		return nil
	})
}

// Stop ends snmpd.
func (s *Snmpd) Stop() {
	_ = s.process.Stop() // how it ends is of no interest
}

// serveQdisc speaks snmpd's pass_persist protocol. It reads the kernel through
// another library than the poller's, so that each checks the other.
func serveQdisc(args []string) error {
	account := qdiscAccount{device: args[0]}
	input := bufio.NewScanner(os.Stdin)
	for input.Scan() && input.Text() != "" {
		command := input.Text()
		if command == "PING" {
			fmt.Println("PONG")
			continue
		}
		input.Scan()
		oid := strings.TrimPrefix(input.Text(), ".")
		if command == "getnext" {
			oid = nextOID(oid)
		}
		switch backlog, ok := account.read(); {
		case ok && oid == BacklogOID:
			fmt.Printf(".%s\ngauge\n%d\n", oid, backlog)
		case ok && oid == OfferedOID:
			fmt.Printf(".%s\ncounter64\n%d\n", oid, account.offered)
		case ok && oid == SentOID:
			fmt.Printf(".%s\ncounter64\n%d\n", oid, account.last.Bytes)
		case ok && oid == PacketsOID:
			fmt.Printf(".%s\ncounter\n%d\n", oid, account.last.Packets)
		case ok && oid == DropsOID:
			fmt.Printf(".%s\ncounter\n%d\n", oid, account.drops)
		default:
			fmt.Println("NONE")
		}
	}
	return input.Err()
}

func nextOID(oid string) string {
	for _, next := range []string{BacklogOID, OfferedOID, SentOID, PacketsOID, DropsOID} {
		if compareOIDs(oid, next) < 0 {
			return next
		}
	}
	return ""
}

type qdiscAccount struct {
	device string

	last                  netlink.GnetStatsBasic
	drops                 uint32
	packetSize            float64
	droppedBytes, offered uint64
}

// read brings the account up to date and returns the backlog, unless the qdisc is gone.
func (a *qdiscAccount) read() (backlog uint32, ok bool) {
	link, err := netlink.LinkByName(a.device)
	if err != nil {
		return 0, false
	}
	qdiscs, _ := netlink.QdiscList(link) // a list that failed has no root
	for _, qdisc := range qdiscs {
		if attrs := qdisc.Attrs(); attrs.Parent == netlink.HANDLE_ROOT && attrs.Statistics != nil {
			a.add(*attrs.Statistics.Basic, *attrs.Statistics.Queue)
			return attrs.Statistics.Queue.Backlog, true
		}
	}
	return 0, false
}

func (a *qdiscAccount) add(sent netlink.GnetStatsBasic, queue netlink.GnetStatsQueue) {
	if sent.Bytes < a.last.Bytes || queue.Drops < a.drops { // a new qdisc
		*a = qdiscAccount{device: a.device}
	}
	if sent.Packets != a.last.Packets {
		a.packetSize = float64(sent.Bytes-a.last.Bytes) / float64(sent.Packets-a.last.Packets)
	}
	a.droppedBytes += uint64(float64(queue.Drops-a.drops) * a.packetSize)
	a.last, a.drops = sent, queue.Drops
	// A packet can be caught between backlog and sent, and a counter must not fall.
	a.offered = max(a.offered, sent.Bytes+uint64(queue.Backlog)+a.droppedBytes)
}
