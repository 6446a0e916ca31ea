// Package snmp asks an SNMP agent for values. It adds to gosnmp what real
// agents call for: batches that shrink, a verdict on each value, bounded walks,
// and errors that name their likely cause.
package snmp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
)

// SysUpTime is an object that every agent has.
const SysUpTime = "1.3.6.1.2.1.1.3.0"

const (
	// patience is how many times the timeout an answer is awaited once one has been missed.
	patience = 4
	// maxAddresses bounds the time that a dead host with many addresses takes.
	maxAddresses = 8
)

// errIgnored means that the device answers, but not this request.
var errIgnored = errors.New("the device answers other requests, but not this one: if it is only slow, raise `timeout`")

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
	ctx     context.Context
	device  config.Device
	resolve func(ctx context.Context, network, host string) ([]netip.Addr, error)

	gets, bulks batch
	heard       netip.AddrPort // where the device last accepted these credentials
	slow        bool           // it has needed more than the timeout

	session *gosnmp.GoSNMP // nil until the first request, and after Reset
	socket  *socket
	unwatch func() bool
	err     error

	ignored   int // requests for a single value, lately
	ignoredAt time.Duration
}

// NewClient returns a client whose requests end when ctx does. Reset releases it.
func NewClient(ctx context.Context, device config.Device) *Client {
	return &Client{ctx: ctx, device: device, resolve: net.DefaultResolver.LookupNetIP}
}

// Err returns why the device could not be reached, or nil.
func (c *Client) Err() error { return c.err }

// Reset closes the session. The next request looks the address up again and
// starts with new security parameters: gosnmp never gets over a changed engine ID.
func (c *Client) Reset() {
	if c.session != nil {
		c.unwatch()
		_ = c.socket.Close() // a UDP socket has nothing to flush
	}
	c.session, c.err, c.ignored = nil, nil, 0
}

// addresses returns the device's addresses, with the one that last answered first.
func (c *Client) addresses() ([]netip.AddrPort, error) {
	if literal, err := netip.ParseAddrPort(c.device.Address); err == nil {
		return []netip.AddrPort{netip.AddrPortFrom(literal.Addr().Unmap(), literal.Port())}, nil
	}
	host, portText, err := net.SplitHostPort(c.device.Address)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, fmt.Errorf("%q is not a port", portText)
	}
	found, err := c.resolve(c.ctx, "ip", host)
	var all []netip.AddrPort
	for _, ip := range found {
		if address := netip.AddrPortFrom(ip.Unmap(), uint16(port)); address == c.heard {
			all = slices.Insert(all, 0, address)
		} else {
			all = append(all, address)
		}
	}
	return all[:min(len(all), maxAddresses)], err
}

func (c *Client) connect(peer netip.AddrPort) error {
	c.Reset()
	session := &gosnmp.GoSNMP{
		Context:   c.ctx,
		Target:    peer.Addr().String(),
		Port:      peer.Port(),
		Transport: "udp4",
		Version:   versions[c.device.Version],
		Community: string(c.device.Community),

		UseUnconnectedUDPSocket: true,
	}
	if peer.Addr().Is6() {
		session.Transport = "udp6"
	}
	if session.Version == gosnmp.Version3 {
		secure(session, c.device.V3)
	}
	if err := session.Connect(); err != nil {
		return fmt.Errorf("cannot reach %s: %w", peer, err)
	}
	socket := newSocket(session.Conn.(*net.UDPConn), peer)
	session.Conn = socket
	// gosnmp does not notice a cancelled context while it waits for an answer.
	c.unwatch = context.AfterFunc(c.ctx, func() { _ = socket.Close() })
	c.session, c.socket = session, socket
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

// A request sends something through the client's session.
type request func() (*gosnmp.SnmpPacket, error)

// A response is an answer with the time at which the device is taken to have made it.
type response struct {
	*gosnmp.SnmpPacket
	at time.Duration
}

// exchange sends a request. The error is errIgnored, or else that of Err.
func (c *Client) exchange(send request) (answer response, err error) {
	switch {
	case c.err != nil:
		return response{}, c.err
	case c.session == nil:
		answer, err = c.open(send)
	default:
		answer, err = c.persist(send)
	}
	if !errors.Is(err, errIgnored) {
		c.err = err
	}
	return answer, err
}

// open sends a session's first request to one address after another, until one answers.
func (c *Client) open(send request) (response, error) {
	addresses, err := c.addresses()
	if err != nil {
		return response{}, fmt.Errorf("cannot reach %s: %w", c.device.Address, err)
	}
	var failures []string
	for _, address := range addresses {
		var answer response
		err := c.connect(address)
		if err == nil {
			answer, err = c.persist(send)
		}
		if err == nil || errors.Is(err, errIgnored) || len(addresses) == 1 || c.ctx.Err() != nil {
			return answer, err
		}
		failures = append(failures, err.Error())
	}
	return response{}, fmt.Errorf("no address of %s can be read: %s", c.device.Address, strings.Join(failures, "; "))
}

// persist sends a request, and once more if the device proves to be there. The
// smallest request, awaited for longer, tells a device that is gone from one that
// is slow, that lost a datagram, or that ignores what is too large for it.
func (c *Client) persist(send request) (response, error) {
	answer, err := c.attempt(send, c.wait())
	if !c.lost(err) {
		return answer, c.explain(err)
	}
	c.socket.late = false
	_, err = c.attempt(c.ping, patience*c.device.Timeout)
	if err != nil && (!c.socket.late || !c.lost(err)) {
		return response{}, c.explain(err)
	}
	c.slow = c.slow || c.socket.late
	alive := err == nil
	answer, err = c.attempt(send, c.wait())
	if alive && c.lost(err) {
		return response{}, errIgnored
	}
	return answer, c.explain(err)
}

func (c *Client) ping() (*gosnmp.SnmpPacket, error) { return c.session.Get([]string{SysUpTime}) }

func (c *Client) wait() time.Duration {
	if c.slow {
		return patience * c.device.Timeout
	}
	return c.device.Timeout
}

// attempt sends a request once. gosnmp's own retries would accept a late answer
// to an earlier attempt, whose time is then unknown.
func (c *Client) attempt(send request, wait time.Duration) (response, error) {
	c.session.Timeout = wait
	start := clock.Now()
	answer, err := send()
	switch {
	case err != nil:
		return response{}, err
	case answer.Error == gosnmp.AuthorizationError:
		return response{}, errDenied
	case answer.PDUType != gosnmp.GetResponse:
		return response{}, errNoResponse
	}
	c.heard = c.socket.peer
	return response{answer, (start + clock.Now()) / 2}, nil
}

// lost reports whether an attempt failed for want of an answer that can be decoded.
func (c *Client) lost(err error) bool {
	if err == nil || c.ctx.Err() != nil {
		return false
	}
	_, network := errors.AsType[*net.OpError](err)
	return timedOut(err) || !network && c.socket.report == 0 && !errors.Is(err, errDenied)
}
