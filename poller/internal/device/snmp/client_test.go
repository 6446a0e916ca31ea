package snmp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

const (
	column  = "1.3.6.1.4.1.32473.1"
	rows    = 40
	timeout = 200 * time.Millisecond
)

func rowOID(i int) string { return fmt.Sprint(column, ".", i) }

func rowText(i int) string { return fmt.Sprintf("%060d", i) }

func listen(t *testing.T, address string) net.PacketConn {
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func clientOf(t *testing.T, faults snmptest.Faults) (*Client, *snmptest.Agent) {
	t.Parallel()
	agent := snmptest.NewAgent(t)
	for i := range rows {
		agent.Set(rowOID(i), snmptest.Text(rowText(i)))
	}
	agent.SetFaults(faults)
	client := NewClient(t.Context(), config.Device{Address: agent.Address(), Version: "2c", Community: snmptest.Community, Timeout: timeout})
	t.Cleanup(client.Reset)
	return client, agent
}

func getAll(client *Client) (Values, error) {
	var oids []string
	for i := range rows {
		oids = append(oids, rowOID(i))
	}
	return client.Get(oids)
}

func wantEveryRow(t *testing.T, client *Client) {
	t.Helper()
	walked, err := client.Walk(column)
	if err != nil || len(walked) != rows {
		t.Fatalf("walked %d rows of %d: %v", len(walked), rows, err)
	}
	values, err := getAll(client)
	for i := range rows {
		if got := values.Of(rowOID(i)); err != nil || got.Text != rowText(i) {
			t.Fatalf("row %d: got %+v, %v", i, got, err)
		}
	}
}

func TestWhatSnmpwalkReadsIsRead(t *testing.T) {
	for name, faults := range map[string]snmptest.Faults{
		"GETBULK is ignored":                 {IgnoresBulkOf: 1},
		"a GETBULK of over 16 is ignored":    {IgnoresBulkOf: 17},
		"a tunnel loses large answers":       {MaxDatagram: 1372},
		"answers are cut short":              {Truncates: 5},
		"one answer in four is lost":         {LosesEach: 4},
		"answers take 1.2 times the timeout": {Delay: timeout * 12 / 10},
		"answers come from another address":  {AnswersFrom: listen(t, "127.0.0.2:0")},
	} {
		t.Run(name, func(t *testing.T) {
			client, _ := clientOf(t, faults)
			wantEveryRow(t, client)
		})
	}
}

func TestWhatAnAgentCannotTakeIsLearnt(t *testing.T) {
	client, agent := clientOf(t, snmptest.Faults{MaxDatagram: 1372})
	wantEveryRow(t, client)
	client.Reset()
	client.device.Timeout = time.Minute
	before := agent.Requests()
	wantEveryRow(t, client)
	if asked := agent.Requests() - before; asked > 5+3 {
		t.Errorf("%d requests, want 5 of 10 rows and 3 of 16 values", asked)
	}
	client.gets.since -= regrowth + time.Second
	if got := client.gets.size(); got != fullBatch {
		t.Errorf("much later a request still has %d values", got)
	}
}

func TestAnObjectThatIsNeverAnsweredSpoilsNoOther(t *testing.T) {
	client, _ := clientOf(t, snmptest.Faults{Ignores: rowOID(39)})
	values, err := getAll(client)
	polltest.WantError(t, values.Of(rowOID(39)).Err, "answers other requests", "`timeout`")
	if err != nil || values.Of(rowOID(38)).Text != rowText(38) || client.gets.size() != fullBatch {
		t.Errorf("got %+v and %v, in requests of %d", values.Of(rowOID(38)), err, client.gets.size())
	}
}

func TestSilenceIsBlamedOnItsCause(t *testing.T) {
	for want, faults := range map[string]snmptest.Faults{
		"it answers SNMPv1 but not v2c, so set version to 1": {OnlyV1: true},
		"too late, so raise `timeout`":                       {Delay: timeout * 4},
	} {
		t.Run(want, func(t *testing.T) {
			client, _ := clientOf(t, faults)
			_, err := client.Walk(column)
			if polltest.WantError(t, err, want); err != nil && strings.Contains(err.Error(), "community") {
				t.Errorf("the community is right: %v", err)
			}
		})
	}
}

func TestEachAddressOfANameIsTried(t *testing.T) {
	client, agent := clientOf(t, snmptest.Faults{})
	_, port, _ := net.SplitHostPort(agent.Address())
	silent := snmptest.Serve(listen(t, "127.0.0.2:"+port))
	t.Cleanup(silent.Close)
	silent.SetFaults(snmptest.Faults{Silent: true})
	// A socket that is connected elsewhere keeps the port, and refuses the client.
	closed, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.3:"+port)), net.UDPAddrFromAddrPort(netip.MustParseAddrPort(agent.Address())))
	if err != nil {
		t.Fatal(err)
	}
	defer closed.Close()

	client.device.Address = "router:" + port
	client.resolve = func(context.Context, string, string) ([]netip.Addr, error) {
		return []netip.Addr{netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("::ffff:127.0.0.1")}, nil
	}
	wantEveryRow(t, client)
	client.Reset()
	before := silent.Requests()
	wantEveryRow(t, client)
	if silent.Requests() != before {
		t.Error("a new session does not begin at the address that answered")
	}

	client.Reset()
	agent.SetFaults(snmptest.Faults{Silent: true})
	_, err = client.Walk(column)
	polltest.WantError(t, err, "no address of router:", "no answer from 127.0.0.2:", "nothing listens at 127.0.0.3:")
}

func TestAStrangersDatagramIsNoAnswer(t *testing.T) {
	client, _ := clientOf(t, snmptest.Faults{})
	wantEveryRow(t, client)
	// gosnmp would take this response, whose request-id is 0, for the answer to any request.
	response := []byte("\x30\x1c\x02\x01\x01\x04\x01x\xa2\x14\x02\x01\x00\x02\x01\x00\x02\x01\x00\x30\x09\x30\x07\x06\x03\x2b\x06\x01\x05\x00")
	to := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: client.socket.LocalAddr().(*net.UDPAddr).Port}
	if _, err := listen(t, "127.0.0.2:0").WriteTo(response, to); err != nil {
		t.Fatal(err)
	}
	wantEveryRow(t, client)
}

func FuzzMessageID(f *testing.F) {
	f.Add([]byte("\x30\x82\x00\x0c\x02\x01\x01\x04\x01x\xa2\x04\x02\x02\x01\x02"))
	f.Add([]byte("\x30\x09\x02\x01\x03\x30\x04\x02\x02\x01\x03"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if id := messageID(datagram); id != 0 && len(datagram) < 7 {
			t.Errorf("%q is too short for the ID %d", datagram, id)
		}
	})
}
