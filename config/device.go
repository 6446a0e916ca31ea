package config

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// RFC 3414, section 11.2, asks for at least this much, and agents enforce it.
const minPasswordSize = 8

var (
	parseVersion = oneOf(map[string]string{"v1": "1", "2": "2c", "v2": "2c", "v2c": "2c", "v3": "3"}, "1", "2c", "3")
	parseAuth    = oneOf(map[string]string{"sha1": "SHA"}, "MD5", "SHA", "SHA224", "SHA256", "SHA384", "SHA512")
	parsePriv    = oneOf(map[string]string{"aes128": "AES"}, "DES", "AES", "AES192", "AES256", "AES192C", "AES256C")
)

func (d *decoder) devices(nodes []*yaml.Node, window time.Duration) (devices []Device) {
	taken := names{}
	for _, node := range nodes {
		device, s := d.device(node)
		// Polls may be further apart than the window is long, since the agent then reaches further back.
		s.checkStep("poll_interval", min(device.PollInterval, window), window, maxPolls)
		taken.claim(s, device.Name)
		devices = append(devices, device)
	}
	return devices
}

func (d *decoder) device(node *yaml.Node) (Device, section) {
	device := Device{PollInterval: time.Second, Timeout: time.Second}
	s := d.mapping(node, "a device", fields{
		"name":           set(&device.Name, parseName),
		"address":        set(&device.Address, parseAddress),
		"version":        set(&device.Version, parseVersion),
		"community":      set(&device.Community, parseSecret),
		"community_file": set(&device.Community, d.fromFile(parseSecret)),
		"profile":        set(&device.Profile, parseName),
		"poll_interval":  set(&device.PollInterval, durationIn(minPoll, maxPoll)),
		"timeout":        set(&device.Timeout, durationIn(minPoll, maxTimeout)),
		"v3":             nested(&device.V3, d.v3),
	})
	s.require("name", "queues refer to a device by its name")
	s.require("address", "give the device's host name or IP address")
	s.excludes("community_file", "community")
	s.excludes("community", "v3")
	s.excludes("community_file", "v3")

	switch {
	case device.Version == "3":
		s.require("v3", "version 3 takes v3 with a username and passwords, not a community")
	case device.Version != "" && s.has("v3"):
		s.excludes("version", "v3")
	case s.lacks("community", "community_file", "v3"):
		s.fail("", "the device has no credentials: set community, community_file or v3")
	case s.has("v3"):
		device.Version = "3"
	case device.Version == "":
		device.Version = "2c"
	}
	return device, s
}

func (d *decoder) v3(node *yaml.Node) V3 {
	var v3 V3
	s := d.mapping(node, "v3", fields{
		"username":           set(&v3.Username, parseName),
		"auth_protocol":      set(&v3.AuthProtocol, parseAuth),
		"auth_password":      set(&v3.AuthPassword, parsePassword),
		"auth_password_file": set(&v3.AuthPassword, d.fromFile(parsePassword)),
		"priv_protocol":      set(&v3.PrivProtocol, parsePriv),
		"priv_password":      set(&v3.PrivPassword, parsePassword),
		"priv_password_file": set(&v3.PrivPassword, d.fromFile(parsePassword)),
		"context":            set(&v3.Context, parseName),
	})
	s.require("username", "SNMPv3 needs one")
	// No protocol is assumed: a device answers a wrong one as it does a wrong password.
	for _, kind := range []string{"auth", "priv"} {
		protocol, password, file := kind+"_protocol", kind+"_password", kind+"_password_file"
		s.excludes(file, password)
		s.needs(password, protocol)
		s.needs(file, protocol)
		s.needs(protocol, password, file)
	}
	s.needs("priv_protocol", "auth_protocol", "auth_password", "auth_password_file")
	return v3
}

func parseSecret(text string) (Secret, error) {
	text = strings.TrimRight(text, "\n") // as a YAML block leaves it
	if strings.Contains(text, "\n") {
		return "", errors.New("has several lines: it must hold the secret alone")
	}
	return Secret(text), nil
}

func parsePassword(text string) (Secret, error) {
	password, err := parseSecret(text)
	if err == nil && len(password) < minPasswordSize {
		err = fmt.Errorf("is too short: SNMPv3 needs at least %d characters", minPasswordSize)
	}
	return password, err
}

// fromFile turns a parser of secrets into a parser of their files' names.
func (d *decoder) fromFile(parse func(string) (Secret, error)) func(string) (Secret, error) {
	return func(name string) (Secret, error) {
		path, err := d.regularFile(name)
		if err != nil {
			return "", err
		}
		file, err := os.Open(path)
		if err != nil {
			return "", fmt.Errorf("cannot open this file: %w; let the agent's user read it", withoutPath(err))
		}
		defer file.Close()
		data, err := io.ReadAll(io.LimitReader(file, maxValueSize+1))
		if err != nil {
			return "", fmt.Errorf("cannot read this file: %w", withoutPath(err))
		}
		text := strings.TrimSpace(toText(data))
		if text == "" || len(data) > maxValueSize || strings.ContainsRune(text, '\ufffd') {
			return "", fmt.Errorf("this file must hold the secret alone, as 1 to %d bytes of UTF-8", maxValueSize)
		}
		return parse(text)
	}
}

// A host name's last label is not all digits, so that 192.0.2.300 is no name.
var hostName = regexp.MustCompile(`^(?:[\w-]+\.)*\d*[A-Za-z_-][\w-]*\.?$`)

// parseAddress returns host:port. The error does not quote the text, since
// some tools write community@host.
func parseAddress(text string) (string, error) {
	text = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(text), "udp://"), "udp:")
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), "161"
	}
	ip, err := netip.ParseAddr(host)
	if err != nil && !hostName.MatchString(host) || strings.ContainsAny(ip.Zone(), "[] ") {
		return "", errors.New("is not a host with an optional port: write it like router1, 192.0.2.1:161, 2001:db8::1 or [2001:db8::1]:161")
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return "", errors.New("the port must be a number from 1 to 65535")
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}
