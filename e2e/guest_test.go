package e2e

import (
	"testing"

	"github.com/losscast/losscast/internal/testkit/guest"
)

// inGuest runs body under Debian's kernel, where plainBinary and startAgent work
// as on the host. It must be all that a top-level test does.
func inGuest(t *testing.T, body func()) {
	t.Helper()
	guest.Inside(t, guest.Options{Files: func() []string { return []string{plainBinary(t)} }}, func() {
		useGuestsBinary()
		body()
	})
}

// useGuestsBinary makes plainBinary the copy that the guest was given.
func useGuestsBinary() { buildPlain = func() (string, error) { return guest.Dir + "/losscast", nil } }
