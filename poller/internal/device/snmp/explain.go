package snmp

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/gosnmp/gosnmp"
)

const (
	unsupportedLevel = 1 + iota
	notInTimeWindow
	unknownUser
	unknownEngine
	wrongDigest
	decryptionError
)

var (
	errDenied     = errors.New("access is denied")
	errNoResponse = errors.New("the answer is something other than an SNMP response")
)

func timedOut(err error) bool { return errors.Is(err, gosnmp.ErrMaxRetriesExceeded) }

// explain turns the failure of a request into its likely cause.
func (c *Client) explain(err error) error {
	address := c.socket.peer
	switch {
	case err == nil:
		return nil
	case c.ctx.Err() != nil:
		return c.ctx.Err()
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("nothing listens at %s: check the port, and that the SNMP agent is running", address)
	case errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EACCES):
		return fmt.Errorf("%s is unreachable: check the address, the route to it, and any firewall on the way", address)
	case errors.Is(err, errDenied):
		return fmt.Errorf("%s denies access: give this community or user a view to read, "+
			"and with SNMPv3 set every password that its security level needs", address)
	case timedOut(err):
		return fmt.Errorf("no answer from %s within %v: %s", address, patience*c.device.Timeout, c.whySilent())
	case c.socket.report != 0:
		return fmt.Errorf("%s refuses user %q: %s", address, c.device.V3.Username, whyRefused(c.socket.report))
	}
	// The limit is for the stack trace that gosnmp makes of a panic in its decoder.
	return fmt.Errorf("asking %s: %.200s", address, err.Error())
}

func (c *Client) whySilent() string {
	const others = "an access list or firewall shuts this host out, the device is down, or it needs a longer `timeout`"
	switch {
	case c.socket.late:
		return "its answers come too late, so raise `timeout`"
	case c.heard.IsValid():
		return "it answered before, so it is down, cut off or overloaded, or its credentials have changed"
	case c.device.Version == "3" && c.socket.answered:
		return "the agent is there but ignores this user, so priv_password, priv_protocol or context is probably wrong"
	case c.device.Version == "3":
		return "SNMPv3 is off, " + others
	}
	other := map[string]string{"1": "2c", "2c": "1"}[c.device.Version]
	switch {
	case c.answersIn(other):
		return fmt.Sprintf("it answers SNMPv%s but not v%s, so set version to %[1]s", other, c.device.Version)
	case c.socket.late:
		return c.whySilent()
	}
	return "the community is probably wrong, as agents ignore such requests; or else " + others
}

// answersIn reports whether the device takes the community in another version of SNMP.
func (c *Client) answersIn(version string) bool {
	c.session.Version, c.session.Timeout = versions[version], c.device.Timeout
	_, err := c.ping()
	c.session.Version = versions[c.device.Version]
	return err == nil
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
