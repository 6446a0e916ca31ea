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
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller"
)

const (
	// secretPlaceholder is printed for a secret, and is long enough for an SNMPv3 password.
	secretPlaceholder = "REPLACE-ME"
	// maxConfigured keeps the printed configuration within what one agent takes by default.
	maxConfigured = 1000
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
	configuration := d.deviceYAML(name, true) + queuesYAML(name, found)
	if *d.format == formatJSON {
		return printJSON(discoveryJSON(device.Address, found, configuration))
	}
	_, err = os.Stdout.WriteString(queueTable(found) + "\n" + configuration)
	return err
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

// queuesYAML configures the queues that have carried traffic, or all if none has.
func queuesYAML(device string, found []poller.Found) string {
	chosen := slices.DeleteFunc(slices.Clone(found), func(f poller.Found) bool { return f.Err != nil || f.Parent })
	heading := "queues:\n"
	if used := slices.DeleteFunc(slices.Clone(chosen), func(f poller.Found) bool { return f.OfferedBytes.Or(0)+f.SentBytes.Or(0) == 0 }); len(used) > 0 && len(used) < len(chosen) {
		chosen, heading = used, "queues: # those that have carried traffic; `queue: \"*\"` takes all of an interface's\n"
	}
	if len(chosen) > maxConfigured {
		heading = fmt.Sprintf("queues: # the first %d of %d; choose with --interface\n", maxConfigured, len(chosen))
		chosen = chosen[:maxConfigured]
	}
	var text strings.Builder
	text.WriteString(heading)
	taken := map[string]bool{}
	for i, f := range chosen {
		name, queue := device+"/"+f.Interface, ""
		if f.Queue != "" {
			name, queue = name+"/"+f.Queue, fmt.Sprintf(", queue: %q", selector(f.Queue))
		}
		name = shorten(name)
		if taken[name] {
			name = fmt.Sprintf("%s#%d", name, i+1)
		}
		taken[name] = true
		fmt.Fprintf(&text, "  - name: %q\n    snmp: {device: %q, interface: %q%s}\n", name, device, selector(f.Interface), queue)
		if !f.Rate.Known() {
			text.WriteString("    # rate: 100Mbit  # the device reports none, and a prediction needs it\n")
		}
		if f.Limit == (units.Buffer{}) {
			text.WriteString("    # buffer: 1MB    # the device reports none, and a prediction needs it\n")
		}
	}
	return text.String()
}

// shorten cuts a name to what the configuration takes, with room for a suffix.
func shorten(name string) string { return strings.ToValidUTF8(name[:min(len(name), 190)], "") }

// selector returns a name, or a pattern for one that is too long to configure.
func selector(name string) string {
	if short := shorten(name); short != name {
		return short + "*"
	}
	return name
}
