// Package snmp asks an SNMP agent for values. It adds to gosnmp what real
// agents call for: batches that shrink, a verdict on each value, bounded walks,
// and errors that name their likely cause.
package snmp

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
)

const (
	fullBatch = 32 // the answers to this many OIDs fit an Ethernet frame
	attempts  = 2  // one lost datagram is no outage
)

var (
	versions = map[string]gosnmp.SnmpVersion{"1": gosnmp.Version1, "2c": gosnmp.Version2c, "3": gosnmp.Version3}

	authProtocols = map[string]gosnmp.SnmpV3AuthProtocol{
		"MD5": gosnmp.MD5, "SHA": gosnmp.SHA, "SHA224": gosnmp.SHA224,
		"SHA256": gosnmp.SHA256, "SHA384": gosnmp.SHA384, "SHA512": gosnmp.SHA512,
	}
	privProtocols = map[string]gosnmp.SnmpV3PrivProtocol{
		"DES": gosnmp.DES, "AES": gosnmp.AES, "AES192": gosnmp.AES192,
		"AES256": gosnmp.AES256, "AES192C": gosnmp.AES192C, "AES256C": gosnmp.AES256C,
	}
)

// Client talks to one device, for one goroutine. When the device cannot be
// reached, Err is set and every call fails at once, until Reset.
type Client struct {
	ctx    context.Context
	device config.Device
	batch  int  // the most values that the device has not refused as too big
	heard  bool // the device has accepted these credentials before

	session *gosnmp.GoSNMP // nil until the first request, and after Reset
	conn    *recorder
	unwatch func() bool
	err     error
}

// NewClient returns a client whose requests end when ctx does. Reset releases it.
func NewClient(ctx context.Context, device config.Device) *Client {
	return &Client{ctx: ctx, device: device, batch: fullBatch}
}

// Err returns why the device could not be reached, or nil.
func (c *Client) Err() error { return c.err }

// Reset closes the session. The next request looks the address up again and
// starts with new security parameters: gosnmp never gets over a changed engine ID.
func (c *Client) Reset() {
	if c.session != nil {
		c.unwatch()
		_ = c.conn.Close() // a UDP socket has nothing to flush
	}
	c.session, c.err = nil, nil
}

func (c *Client) connect() error {
	host, portText, err := net.SplitHostPort(c.device.Address)
	if err != nil {
		return err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return fmt.Errorf("%q is not a port", portText)
	}
	session := &gosnmp.GoSNMP{
		Context:   c.ctx,
		Target:    host,
		Port:      uint16(port),
		Version:   versions[c.device.Version],
		Community: string(c.device.Community),
		Timeout:   c.device.Timeout,
	}
	if session.Version == gosnmp.Version3 {
		secure(session, c.device.V3)
	}
	if err := session.Connect(); err != nil {
		return err
	}
	conn := &recorder{Conn: session.Conn}
	session.Conn = conn
	// gosnmp does not notice a cancelled context while it waits for an answer.
	c.unwatch = context.AfterFunc(c.ctx, func() { _ = conn.Close() })
	c.session, c.conn = session, conn
	return nil
}

func secure(session *gosnmp.GoSNMP, v3 config.V3) {
	user := &gosnmp.UsmSecurityParameters{UserName: v3.Username}
	session.SecurityModel, session.SecurityParameters = gosnmp.UserSecurityModel, user
	session.ContextName = v3.Context
	user.AuthenticationProtocol, user.PrivacyProtocol = gosnmp.NoAuth, gosnmp.NoPriv
	if v3.AuthPassword != "" {
		session.MsgFlags = gosnmp.AuthNoPriv
		user.AuthenticationProtocol, user.AuthenticationPassphrase = authProtocols[v3.AuthProtocol], string(v3.AuthPassword)
	}
	if v3.PrivPassword != "" {
		session.MsgFlags = gosnmp.AuthPriv
		user.PrivacyProtocol, user.PrivacyPassphrase = privProtocols[v3.PrivProtocol], string(v3.PrivPassword)
	}
}

// exchange sends a request and returns the answer with its time. It retries by
// itself because gosnmp would accept a late answer to an earlier attempt, whose
// time is then unknown.
func (c *Client) exchange(send func() (*gosnmp.SnmpPacket, error)) (*gosnmp.SnmpPacket, time.Duration, error) {
	if c.err == nil && c.session == nil {
		if err := c.connect(); err != nil {
			c.err = fmt.Errorf("cannot reach %s: %w", c.device.Address, err)
		}
	}
	for attempt := 1; c.err == nil; attempt++ {
		c.conn.report = 0
		start := clock.Now()
		answer, err := send()
		switch {
		case err == nil && answer.Error == gosnmp.AuthorizationError:
			c.err = fmt.Errorf("%s denies access: give this community or user a view to read, "+
				"and with SNMPv3 set every password that its security level needs", c.device.Address)
		case err == nil && answer.PDUType == gosnmp.GetResponse:
			c.heard = true
			return answer, (start + clock.Now()) / 2, nil
		case attempt == attempts || !timedOut(err):
			c.err = c.explain(err)
		}
	}
	return nil, 0, c.err
}
