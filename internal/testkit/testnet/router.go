package testnet

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// The router's queue, and the addresses on either side of it.
const (
	Qdisc  = "tbf rate 20mbit burst 15000 limit 48000"
	Rate   = 20e6 / 8
	Burst  = 15000
	Buffer = 48000 + Burst // a tbf absorbs its limit plus its burst

	ClientAddress = "192.0.2.2"
	WANAddress    = "198.51.100.1"
	ServerAddress = "198.51.100.2"
)

// Router is three namespaces in a row, with Qdisc on the middle one's wan port:
//
//	Client eth0 ── lan Middle wan ── eth0 Server
type Router struct {
	Client, Middle, Server *Namespace
}

// NewRouter builds the network.
func NewRouter(tb testing.TB) *Router {
	tb.Helper()
	return NewRouterAround(NewNamespace(tb))
}

// NewRouterAround builds the network with middle as its router.
func NewRouterAround(middle *Namespace) *Router {
	middle.tb.Helper()
	r := &Router{Client: NewNamespace(middle.tb), Middle: middle, Server: NewNamespace(middle.tb)}
	middle.Sysctl("net/ipv4/ip_forward", "1")
	Connect(End{r.Client, "eth0", ClientAddress + "/24"}, End{middle, "lan", "192.0.2.1/24"})
	r.Client.Run("ip route add default via 192.0.2.1")
	r.ConnectWAN()
	return r
}

// ConnectWAN makes the wan link, which a test may have deleted.
func (r *Router) ConnectWAN() {
	r.Middle.tb.Helper()
	Connect(End{r.Server, "eth0", ServerAddress + "/24"}, End{r.Middle, "wan", WANAddress + "/24"})
	r.Server.Run("ip route add default via " + WANAddress)
	r.Middle.Run("tc qdisc add dev wan root " + Qdisc)
}

// Masquerade makes what leaves by wan come from WANAddress.
func (r *Router) Masquerade() {
	r.Middle.tb.Helper()
	r.Middle.NAT("postrouting", "oifname wan masquerade")
}

// NAT adds a rule of nftables at a hook, which is prerouting or postrouting.
func (ns *Namespace) NAT(hook, rule string) {
	ns.tb.Helper()
	testenv.NeedTools(ns.tb, "nft")
	ns.Run(fmt.Sprintf("nft add table inet nat ; add chain inet nat %[1]s { type nat hook %[1]s priority 0 ; } ; add rule inet nat %[1]s %s", hook, rule))
}

// QdiscStats is the kernel's own account of a qdisc. Bytes and Packets are those sent.
type QdiscStats struct {
	Bytes, Packets, Drops, Backlog uint64
}

// RootQdisc asks tc for the counters of an interface's root qdisc.
func (ns *Namespace) RootQdisc(device string) QdiscStats {
	ns.tb.Helper()
	var qdiscs []QdiscStats
	out := ns.Run("tc -s -j qdisc show dev " + device + " root")
	if err := json.Unmarshal([]byte(out), &qdiscs); err != nil || len(qdiscs) == 0 {
		ns.tb.Fatalf("reading the qdisc of %s: %v: %s", device, err, out)
	}
	return qdiscs[0]
}
