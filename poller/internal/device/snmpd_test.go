package device

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

var (
	servedQdisc = config.SNMP{DepthOID: snmptest.BacklogOID, DepthUnit: config.Bytes, OfferedBytes: snmptest.OfferedOID}

	users = []string{
		"createUser sha1 SHA auth-secret AES priv-secret", "rouser sha1 priv",
		"createUser sha256 SHA-256 auth-secret AES priv-secret", "rouser sha256 priv",
		"createUser signed SHA-512 auth-secret", "rouser signed auth",
	}
	sha256User = config.V3{Username: "sha256", AuthProtocol: "SHA256", AuthPassword: "auth-secret", PrivProtocol: "AES", PrivPassword: "priv-secret"}
)

func v3Device(user config.V3) config.Device {
	device := deviceAt(snmptest.SnmpdAddress)
	device.Version, device.Community, device.V3, device.Timeout = "3", "", user, time.Second
	return device
}

func TestSnmpdServesARealQueueInEveryVersion(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		here.Run("tc qdisc add dev wan root " + polltest.StalledTBF)
		snmptest.StartSnmpd(t, here, "wan", users...)
		link.Send(5, 0)
		backlog := maybe.Of(float64(here.RootQdisc("wan").Backlog))

		v1, sha1User := deviceAt(snmptest.SnmpdAddress), sha256User
		v1.Version, sha1User.Username, sha1User.AuthProtocol = "1", "sha1", "SHA"
		for _, device := range []config.Device{
			v1, deviceAt(snmptest.SnmpdAddress), v3Device(sha1User), v3Device(sha256User),
			v3Device(config.V3{Username: "signed", AuthProtocol: "SHA512", AuthPassword: "auth-secret"}),
		} {
			device.Timeout = 10 * time.Second
			results := stepper(t, device, servedQdisc, wan).poll()
			if got := polltest.Only(t, results[0]).Depth.Bytes; got != backlog || got.Or(0) == 0 {
				t.Errorf("version %s %s: depth %v, want %v", device.Version, device.V3.Username, got, backlog)
			}
			if got := polltest.Only(t, results[1]); got.HasDepth || got.Origins.Offered == "" {
				t.Errorf("version %s: Net-SNMP should give counters and no depth: %+v", device.Version, got)
			}
		}

		p := stepper(t, deviceAt(snmptest.SnmpdAddress), servedQdisc)
		var delta poll.Delta
		for i := 0; i < 100 && delta.Elapsed == 0; i++ {
			link.Send(20, 0)
			delta = polltest.Only(t, p.poll()[0]).Delta
		}
		if delta.OfferedBytes != maybe.Of(20*polltest.FrameSize) {
			t.Errorf("20 frames were offered, most of them dropped: %+v", delta)
		}
	})
}

func TestWrongV3CredentialsAreNamed(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		snmptest.StartSnmpd(t, here, "lo", users...)
		for _, test := range []struct {
			spoil func(*config.V3)
			want  string
		}{
			{func(u *config.V3) { u.Username = "nobody" }, "no such user"},
			{func(u *config.V3) { u.AuthPassword = "wrong-secret" }, "auth_password or auth_protocol"},
			{func(u *config.V3) { u.AuthProtocol = "SHA" }, "auth_password or auth_protocol"},
			{func(u *config.V3) { u.PrivPassword = "wrong-secret" }, "priv_password"},
			{func(u *config.V3) { u.PrivPassword = "" }, "security level"},
			{func(u *config.V3) { u.Username, u.AuthProtocol = "signed", "SHA512" }, "security level"},
		} {
			user := sha256User
			test.spoil(&user)
			err := stepper(t, v3Device(user), servedQdisc).poll()[0].Err
			if polltest.WantError(t, err, test.want); err != nil && strings.Contains(err.Error(), "-secret") {
				t.Errorf("the error has a secret: %v", err)
			}
		}
	})
}

func TestARestartWithAnotherEngineIDIsSurvived(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		snmpd := snmptest.StartSnmpd(t, here, "lo", append([]string{"engineID first"}, users...)...)
		results, _ := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
			Poll(ctx, v3Device(sha256User), queuesOf(servedQdisc), builtinProfiles(t), emit)
		})
		polltest.Await(t, results, polltest.Succeeds)

		// The poller waits to emit meanwhile, so its session outlives the agent.
		snmpd.Stop()
		snmpd.Start(append([]string{"engineID second"}, users...)...)
		polltest.Await(t, results, polltest.Fails)
		polltest.Await(t, results, polltest.Succeeds)

		snmpd.Stop()
		polltest.Await(t, results, func(r poll.Result) bool {
			return polltest.Fails(r) && strings.Contains(r.Err.Error(), "nothing listens")
		})
		snmpd.Start(users...)
		polltest.Await(t, results, polltest.Succeeds)
	})
}
