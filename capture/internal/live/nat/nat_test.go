package nat

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func udp(from, to netip.AddrPort) flow.Key {
	return flow.Key{Source: from.Addr().As16(), Destination: to.Addr().As16(), SourcePort: from.Port(), DestinationPort: to.Port(), Protocol: unix.IPPROTO_UDP}
}

func at(address string, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(address), port)
}

// send sends a datagram to an address that leads to the receiver's port 5000. It returns the keys that its two ends see.
func send(tb testing.TB, sender, receiver *testnet.Namespace, to netip.AddrPort, receiverAddress string) (sent, received flow.Key) {
	tb.Helper()
	var out, in *net.UDPConn
	local := at(receiverAddress, 5000)
	must(tb, receiver.Do(func() (err error) { in, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(local)); return err }))
	defer in.Close()
	must(tb, sender.Do(func() (err error) { out, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)); return err }))
	defer out.Close()
	_, err := out.Write([]byte{0})
	must(tb, errors.Join(err, in.SetDeadline(time.Now().Add(20*time.Second))))
	_, from, err := in.ReadFromUDPAddrPort(make([]byte, 1))
	must(tb, err)
	return udp(out.LocalAddr().(*net.UDPAddr).AddrPort(), to), udp(from, local)
}

func sendOut(tb testing.TB, router *testnet.Router) (inside, outside flow.Key) {
	tb.Helper()
	return send(tb, router.Client, router.Server, at(testnet.ServerAddress, 5000), testnet.ServerAddress)
}

// within gives use a translator in the router's namespace, with a clock that it may move.
func within(tb testing.TB, router *testnet.Router, use func(translator *Translator, now *time.Duration)) {
	translator, now := New(), time.Hour
	translator.now = func() time.Duration { return now }
	defer translator.Close()
	must(tb, router.Middle.Do(func() error { use(translator, &now); return translator.Err() }))
}

func addIPv6(router *testnet.Router) {
	for _, end := range []testnet.End{
		{Namespace: router.Client, Name: "eth0", Address: "2001:db8:1::2"}, {Namespace: router.Middle, Name: "lan", Address: "2001:db8:1::1"},
		{Namespace: router.Server, Name: "eth0", Address: "2001:db8:2::2"}, {Namespace: router.Middle, Name: "wan", Address: "2001:db8:2::1"},
	} {
		end.Namespace.Sysctl("net/ipv6/conf/"+end.Name+"/accept_dad", "0")
		end.Namespace.Sysctl("net/ipv6/conf/"+end.Name+"/disable_ipv6", "0")
		end.Namespace.Run("ip address add " + end.Address + "/64 dev " + end.Name + " nodad")
	}
	router.Middle.Sysctl("net/ipv6/conf/all/forwarding", "1")
	router.Client.Run("ip -6 route add default via 2001:db8:1::1")
}

func TestBothEndsAreFoundFromEitherSide(t *testing.T) {
	t.Parallel()
	router := testnet.NewRouter(t)
	addIPv6(router)
	router.Middle.NAT("postrouting", "oifname wan masquerade random")
	router.Middle.NAT("prerouting", "iifname wan udp dport 80 dnat ip to "+testnet.ClientAddress+":5000")
	for name, c := range map[string]struct {
		sender, receiver *testnet.Namespace
		to               netip.AddrPort
		receiverAddress  string
		translated       bool
	}{
		"masquerade":       {router.Client, router.Server, at(testnet.ServerAddress, 5000), testnet.ServerAddress, true},
		"IPv6":             {router.Client, router.Server, at("2001:db8:2::2", 5000), "2001:db8:2::2", true},
		"port forward":     {router.Server, router.Client, at(testnet.WANAddress, 80), testnet.ClientAddress, true},
		"only routed":      {router.Server, router.Client, at(testnet.ClientAddress, 5000), testnet.ClientAddress, false},
		"the router's own": {router.Server, router.Middle, at(testnet.WANAddress, 5000), testnet.WANAddress, false},
	} {
		sent, received := send(t, c.sender, c.receiver, c.to, c.receiverAddress)
		if (sent != received) != c.translated {
			t.Fatalf("%s: %v arrived as %v", name, sent, received)
		}
		want := sent
		want.Destination, want.DestinationPort = received.Destination, received.DestinationPort
		for seen, want := range map[flow.Key]flow.Key{sent: want, received: want, inverse(sent): inverse(want), inverse(received): inverse(want)} {
			within(t, router, func(translator *Translator, _ *time.Duration) {
				if got := translator.Translate(seen); got != want {
					t.Errorf("%s: %v became %v, want %v", name, seen, got, want)
				}
			})
		}
	}
}

func TestWhatCannotBeCheckedIsNotBlamedOnTheRouter(t *testing.T) {
	t.Parallel()
	router := testnet.NewRouter(t)
	router.Masquerade()
	inside, outside := sendOut(t, router)
	within(t, router, func(translator *Translator, _ *time.Duration) {
		for protocol := range 256 {
			for _, key := range []flow.Key{inside, outside} {
				portless := flow.Key{Source: key.Source, Destination: key.Destination, Protocol: uint8(protocol)}
				want := portless
				if key == outside && !identifiesConnection(portless) {
					want = flow.Key{}
				}
				if got := translator.Translate(portless); got != want {
					t.Errorf("%v became %v, want %v", portless, got, want)
				}
			}
		}
		for _, protocol := range []uint8{unix.IPPROTO_ICMP, unix.IPPROTO_UDP} {
			if got := translator.Translate(flow.Key{Source: outside.Source, Destination: outside.Destination, Protocol: protocol}); got != (flow.Key{}) {
				t.Errorf("a ping or a later fragment became %v", got)
			}
		}
	})
}

func TestAnAnswerExpires(t *testing.T) {
	t.Parallel()
	router := testnet.NewRouter(t)
	router.Middle.NAT("postrouting", "oifname wan udp dport 5000 masquerade to :7000")
	send(t, router.Server, router.Client, at(testnet.ClientAddress, 5000), testnet.ClientAddress)
	outside := udp(at(testnet.WANAddress, 7000), at(testnet.ServerAddress, 5000))
	translator, now := New(), time.Hour
	translator.now = func() time.Duration { return now }
	defer translator.Close()
	translate := func() (key flow.Key) {
		must(t, router.Middle.Do(func() error { key = translator.Translate(outside); return nil }))
		return key
	}
	before := translate()
	inside, _ := sendOut(t, router)
	cached := translate()
	now += answerLife
	if after := translate(); before != outside || cached != outside || after != inside {
		t.Errorf("before the connection %v, at once after it %v, and later %v", before, cached, after)
	}
}

// randomKey is of a packet from anywhere to the router.
func randomKey(random *rand.Rand) flow.Key {
	source := netip.AddrFrom4([4]byte{10, byte(random.Uint32()), byte(random.Uint32()), byte(random.Uint32())})
	return udp(netip.AddrPortFrom(source, uint16(random.Uint32())), at(testnet.WANAddress, 53))
}

func TestAFloodNeitherLoadsTheKernelNorHidesASender(t *testing.T) {
	t.Parallel()
	router := testnet.NewRouter(t)
	router.Masquerade()
	inside, outside := sendOut(t, router)
	within(t, router, func(translator *Translator, now *time.Duration) {
		const seconds, rate = 6, 10_000
		random := rand.New(rand.NewPCG(1, 1))
		checked, named, offered := 0, 0, 0
		for i := range seconds * rate {
			*now += time.Second / rate
			if key := randomKey(random); translator.Translate(key) == key {
				checked++
			}
			// The sender starts once the flood has used up its budget.
			if i < rate || i%20 != 0 {
				continue
			}
			offered++
			switch got := translator.Translate(outside); got {
			case inside:
				named++
			case flow.Key{}:
			default:
				t.Errorf("the sender's packet became %v", got)
			}
		}
		// Each key of the flood takes two questions.
		if most := (questionsAtOnce + seconds*questionsASecond) / 2; checked > most || checked < most/2 {
			t.Errorf("%d keys were checked, want up to %d", checked, most)
		}
		if named < offered*99/100 {
			t.Errorf("the sender was named for %d packets of %d", named, offered)
		}
	})
}

// The cost of a key that is not in the cache and has no connection, which is the dearest.
func BenchmarkTwoQuestions(b *testing.B) {
	router := testnet.NewRouter(b)
	router.Masquerade()
	sendOut(b, router)
	b.ReportAllocs()
	within(b, router, func(translator *Translator, now *time.Duration) {
		random := rand.New(rand.NewPCG(1, 1))
		for b.Loop() {
			*now += 2 * time.Second / questionsASecond
			translator.Translate(randomKey(random))
		}
	})
}
