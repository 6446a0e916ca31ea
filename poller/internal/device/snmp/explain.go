package snmp

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/gosnmp/gosnmp"
)

// usmStats is 1.3.6.1.6.3.15.1.1 as it is sent. The number after it is the
// reason that an SNMPv3 agent refused a request (RFC 3414, section 5).
var usmStats = []byte{0x2b, 6, 1, 6, 3, 15, 1, 1}

const (
	unsupportedLevel = 1 + iota
	notInTimeWindow
	unknownUser
	unknownEngine
	wrongDigest
	decryptionError
)

// recorder notes the reason in an agent's reports. They cannot be
// authenticated, so gosnmp discards them; they serve only to word an error.
type recorder struct {
	net.Conn
	answered bool
	report   byte
}

func (r *recorder) Read(buffer []byte) (int, error) {
	n, err := r.Conn.Read(buffer)
	r.answered = r.answered || n > 0
	if _, rest, found := bytes.Cut(buffer[:n], usmStats); found && len(rest) > 0 {
		r.report = rest[0]
	}
	return n, err
}

func timedOut(err error) bool { return errors.Is(err, gosnmp.ErrMaxRetriesExceeded) }

// explain turns the failure of a request into its likely cause.
func (c *Client) explain(err error) error {
	address := c.device.Address
	switch {
	case c.ctx.Err() != nil:
		return c.ctx.Err()
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("nothing listens at %s: check the port, and that the SNMP agent is running", address)
	case timedOut(err):
		return fmt.Errorf("no answer from %s within %v: %s", address, c.device.Timeout, c.whySilent())
	case c.conn.report != 0:
		return fmt.Errorf("%s refuses user %q: %s", address, c.device.V3.Username, whyRefused(c.conn.report))
	case err == nil:
		return fmt.Errorf("%s answers with something other than an SNMP response", address)
	}
	// The limit is for the stack trace that gosnmp makes of a panic in its decoder.
	return fmt.Errorf("asking %s: %.200s", address, err.Error())
}

func (c *Client) whySilent() string {
	const path = "an access list or firewall shuts this host out, the device is down, or it answers from another of its addresses"
	switch {
	case c.heard:
		return "it answered before, so it is down, cut off or overloaded, or its credentials have changed"
	case c.device.Version != "3":
		return "the community is probably wrong, as agents ignore such requests; or else " + path
	case c.conn.answered:
		return "the agent is there but ignores this user, so priv_password, priv_protocol or context is probably wrong"
	}
	return "SNMPv3 is off, " + path
}

func whyRefused(report byte) string {
	switch report {
	case unsupportedLevel:
		return "the user has another security level there; set only the passwords that it has on the device"
	case notInTimeWindow, unknownEngine:
		return "the agent's engine ID or clock has changed, as after a restart; a new session will follow it"
	case unknownUser:
		return "there is no such user; check username"
	case wrongDigest:
		return "auth_password or auth_protocol is wrong"
	case decryptionError:
		return "priv_password or priv_protocol is wrong"
	}
	return "it gives no known reason"
}
