package snmptest

import (
	"fmt"
	"os"
	"testing"
)

// helperFlag, as its first argument, turns a test binary into one of this package's helper programs.
const helperFlag = "-snmptest.helper"

// The helpers start from here so that the packages which use them need no TestMain.
func init() {
	if len(os.Args) < 3 || os.Args[1] != helperFlag {
		return
	}
	helpers := map[string]func(args []string) error{"fleet": serveFleet, "qdisc": serveQdisc}
	if err := helpers[os.Args[2]](os.Args[3:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func helperCommand(tb testing.TB, args ...string) []string {
	tb.Helper()
	self, err := os.Executable()
	if err != nil {
		tb.Fatal(err)
	}
	return append([]string{self, helperFlag}, args...)
}
