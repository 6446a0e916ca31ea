package live

import (
	"encoding/binary"
	"net"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/testkit/testnet"
)

// ipPacket has no checksum, so that no host acts on it.
func ipPacket(protocol byte, payload []byte) []byte {
	header := []byte{0x45, 0, 0, 0, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, 2, 192, 0, 2, 1}
	binary.BigEndian.PutUint16(header[2:], uint16(len(header)+len(payload)))
	return append(header, payload...)
}

func udpPacket(length int) []byte { return ipPacket(unix.IPPROTO_UDP, make([]byte, length-20)) }

func ethernetFrame(packet []byte, vlans ...byte) []byte {
	header := []byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}
	for _, vlan := range vlans {
		header = append(header, 0x81, 0, 0, vlan)
	}
	return slices.Concat(header, []byte{8, 0}, packet)
}

// inject sends frames as they are from a namespace's eth0.
func inject(t *testing.T, ns *testnet.Namespace, frames ...[]byte) {
	t.Helper()
	err := ns.Do(func() error {
		device, err := net.InterfaceByName("eth0")
		if err != nil {
			return err
		}
		socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(socket)
		for _, frame := range frames {
			if err := unix.Sendto(socket, frame, 0, &unix.SockaddrLinklayer{Ifindex: device.Index}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// openTunnel makes tun0, with an ARPHRD_ hardware type. What is written to the file arrives on it.
func openTunnel(t *testing.T, ns *testnet.Namespace, hardware int) (tunnel *os.File) {
	t.Helper()
	err := ns.Do(func() error {
		device, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		tunnel = os.NewFile(uintptr(device), "tun0")
		t.Cleanup(func() { _ = tunnel.Close() })
		request, err := unix.NewIfreq("tun0")
		if err != nil {
			return err
		}
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		if err := unix.IoctlIfreq(device, unix.TUNSETIFF, request); err != nil {
			return err
		}
		return unix.IoctlSetInt(device, unix.TUNSETLINK, hardware)
	})
	if err != nil {
		t.Fatal(err)
	}
	ns.Run("ip link set tun0 up")
	return tunnel
}
