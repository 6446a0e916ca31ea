package rig

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Setup is a tree of qdiscs.
type Setup struct {
	Name string
	// Script is tc's commands, parted by semicolons. DEV stands for the
	// interface, and {0.3} for that share of the link's rate.
	Script string
	// Classes get the flows in turn. The probe goes to the first, whose DSCP must be 0.
	Classes []Class
	AQM     bool // the leaves drop or mark before they are full
	IFB     bool // the traffic comes in on wan, and is redirected to the queue
}

// Class is a class or a tin, and the DSCP that leads to it.
type Class struct {
	Name string
	DSCP int
}

// ClassOf returns the name of the class that a DSCP leads to, or "" if there are no classes.
func (s Setup) ClassOf(dscp int) string {
	for _, class := range s.Classes {
		if class.DSCP == dscp {
			return class.Name
		}
	}
	return ""
}

func (s Setup) dscpOf(flow int) int {
	if len(s.Classes) == 0 {
		return 0
	}
	return s.Classes[flow%len(s.Classes)].DSCP
}

// device returns the interface that has the queue.
func (s Setup) device() string {
	if s.IFB {
		return "ifb4wan"
	}
	return "wan"
}

var shareOfRate = regexp.MustCompile(`\{[0-9]+(\.[0-9]+)?\}`)

// commands returns the script for a rate in bits a second.
func (s Setup) commands(rate float64) string {
	script := s.Script
	if s.IFB {
		script += "; qdisc add dev wan handle ffff: ingress" +
			"; filter add dev wan parent ffff: protocol all u32 match u32 0 0 action mirred egress redirect dev DEV"
	}
	return shareOfRate.ReplaceAllStringFunc(strings.ReplaceAll(script, "DEV", s.device()), func(field string) string {
		share, _ := strconv.ParseFloat(strings.Trim(field, "{}"), 64) // The pattern admits only numbers.
		return fmt.Sprintf("%.0fbit", share*rate)
	})
}
