package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// leanGC trades a little CPU for memory. The heap is mostly slots of plain
// numbers, which cost the collector nothing to look at.
const leanGC = 25

// collectOften keeps the heap close to what is in use, unless GOGC says otherwise.
func collectOften() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(leanGC)
	}
}

// collectLate lets the first 40 MB or so go uncollected, which spares a short
// run an eighth of its time. A longer one then collects often.
func collectLate() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(1000)
		runtime.AddCleanup(new([32]byte), func(struct{}) { collectOften() }, struct{}{})
	}
}
