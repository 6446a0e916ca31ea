package config

import (
	"fmt"
	"io"
)

const hidden = "<secret>"

// Secret is a community or a password. However it is printed, logged or
// marshalled, it shows as "<secret>"; string(s) gives the text.
type Secret string

// Format implements fmt.Formatter.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText implements encoding.TextMarshaler.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }
