package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller"
)

const (
	// secretPlaceholder is printed for a secret, and is long enough for an SNMPv3 password.
	secretPlaceholder = "REPLACE-ME"
	// maxConfigured keeps the printed configuration within what one agent takes.
	maxConfigured = 4096
	// queuesPerSecond is how many queues the printed poll interval asks a device for, at most.
	queuesPerSecond = 100
)

// deviceKey is a key of a device's configuration, given by the flag of its name.
type deviceKey struct {
	key, help string
	v3        bool
	value     *string
}

type discovery struct {
	address, interfaces, format *string
	profileFiles                *[]string
	keys                        []deviceKey
}

func discoverCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("discover", "List a device's queues over SNMP, and print configuration for them.")
	d := discovery{
		address:      clause.Arg("host", "The device, as HOST or HOST:PORT.").Required().String(),
		interfaces:   clause.Flag("interface", "Only this interface, or those that fit a pattern with * and ?.").Default("*").String(),
		profileFiles: clause.Flag("profile-file", "A file of further vendor profiles. May be repeated.").PlaceHolder("FILE").Strings(),
		format:       formatFlag(clause),
		keys: []deviceKey{
			{key: "community", help: "The community. It is never printed."},
			{key: "community_file", help: "A file that holds the community."},
			{key: "version", help: "1, 2c or 3. By default 2c, or 3 with a username."},
			{key: "profile", help: "The vendor profile. By default it is chosen from what the device answers."},
			{key: "poll_interval", help: "How often to poll. By default 1s, or longer for a device with many queues."},
			{key: "timeout", help: "How long to wait for one answer. By default 1s."},
			{key: "username", v3: true, help: "The SNMPv3 user."},
			{key: "auth_protocol", v3: true, help: "MD5, SHA, SHA224, SHA256, SHA384 or SHA512."},
			{key: "auth_password", v3: true, help: "The authentication password. It is never printed."},
			{key: "auth_password_file", v3: true, help: "A file that holds it."},
			{key: "priv_protocol", v3: true, help: "DES, AES, AES192, AES256, AES192C or AES256C."},
			{key: "priv_password", v3: true, help: "The privacy password. It is never printed."},
			{key: "priv_password_file", v3: true, help: "A file that holds it."},
			{key: "context", v3: true, help: "The SNMPv3 context."},
		},
	}
	for i, k := range d.keys {
		d.keys[i].value = clause.Flag(k.flag(), k.help).String()
	}
	return clause, d.run
}

func (k deviceKey) flag() string {
	if k.key == "version" {
		return "snmp-version" // --version is the program's own
	}
	return strings.ReplaceAll(k.key, "_", "-")
}

func (d discovery) run(ctx context.Context) error {
	device, err := d.device()
	if err != nil {
		return err
	}
	profiles, err := poller.LoadProfiles(*d.profileFiles)
	if err != nil {
		return err
	}
	found, err := poller.Discover(ctx, device, *d.interfaces, profiles)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(found, func(f poller.Found) bool { return f.Err == nil }) {
		return found[0].Err
	}
	name, _, _ := net.SplitHostPort(device.Address) // the configuration made it so
	entries, omitted := chooseEntries(name, found)
	d.slowDownFor(len(entries))
	configuration := d.deviceYAML(name, true) + queuesYAML(name, entries)
	summary := summarise(entries, omitted)
	summary.NeedsSecret = strings.Contains(configuration, ": "+secretPlaceholder+" #")
	if *d.format == formatJSON {
		return printJSON(discoveryJSON(device.Address, found, configuration, summary))
	}
	if _, err := os.Stdout.WriteString(queueTable(found) + "\n" + configuration + "\n" + summary.comments(name)); err != nil {
		return err
	}
	// Whoever saves the configuration should see the summary too.
	if out, err := os.Stdout.Stat(); err == nil && out.Mode().IsRegular() {
		if log, err := os.Stderr.Stat(); err == nil && !os.SameFile(out, log) {
			fmt.Fprint(os.Stderr, summary.comments(name))
		}
	}
	return nil
}

// slowDownFor spares a device with many queues, unless the poll interval was given.
func (d discovery) slowDownFor(queues int) {
	interval := d.keys[slices.IndexFunc(d.keys, func(k deviceKey) bool { return k.key == "poll_interval" })].value
	if *interval == "" && queues > queuesPerSecond {
		*interval = fmt.Sprintf("%ds", (queues+queuesPerSecond-1)/queuesPerSecond)
	}
}

var placeInFlags = regexp.MustCompile(`(?m)^flags:\d+: `)

// device reads the flags as a configuration, so that they mean just what its keys do.
func (d discovery) device() (config.Device, error) {
	const anyQueue = "queues: [{name: all, snmp: {device: device, interface: '*'}}]"
	parsed, err := config.Parse("flags", []byte(d.deviceYAML("device", false)+anyQueue))
	if err != nil {
		text := placeInFlags.ReplaceAllString(err.Error(), "")
		text = strings.Replace(text, "community_file or v3", "community_file or username", 1)
		for _, k := range d.keys {
			text = regexp.MustCompile(`(^|[ \n])`+k.key+`\b`).ReplaceAllString(text, "$1--"+k.flag())
		}
		return config.Device{}, errors.New(text)
	}
	return parsed.Devices[0], nil
}

// deviceYAML relies on Go's quoted strings being YAML's too.
func (d discovery) deviceYAML(name string, hideSecrets bool) string {
	var text strings.Builder
	if len(*d.profileFiles) > 0 {
		text.WriteString("profile_files:\n")
	}
	for _, file := range *d.profileFiles {
		fmt.Fprintf(&text, "  - %q\n", absolute(file))
	}
	fmt.Fprintf(&text, "devices:\n  - name: %q\n    address: %q\n", name, *d.address)
	indent := "    "
	for _, k := range d.keys {
		if *k.value == "" {
			continue
		}
		if k.v3 && len(indent) == 4 {
			text.WriteString("    v3:\n")
			indent += "  "
		}
		value := strconv.Quote(*k.value)
		if strings.HasSuffix(k.key, "_file") {
			value = strconv.Quote(absolute(*k.value))
		} else if hideSecrets && (k.key == "community" || strings.HasSuffix(k.key, "_password")) {
			value = fmt.Sprintf("%s # secrets are not printed: put it here, or use %s_file", secretPlaceholder, k.key)
		}
		fmt.Fprintf(&text, "%s%s: %s\n", indent, k.key, value)
	}
	return text.String()
}

// absolute keeps a path right wherever the configuration is saved.
func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
