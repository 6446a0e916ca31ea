package qdisc

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/testkit/testnet"
)

func TestTheKernelTellsALinksSpeed(t *testing.T) {
	ns := testnet.NewNamespace(t)
	ns.Run("ip link add wan mtu 1400 txqueuelen 77 type veth peer name far")
	err := ns.Do(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		if claimed, link := megabits(fd, "wan"), describeLink(fd, "wan", 0); claimed != 10000 || link.Speed != 0 || link.MTU != 1400 || link.QueueLength != 77 {
			t.Errorf("a veth claims %d Mbit/s, and is taken as %+v", claimed, link)
		}
		return unix.Close(fd)
	})
	if err != nil {
		t.Fatal(err)
	}
}
