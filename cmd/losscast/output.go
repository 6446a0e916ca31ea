package main

import (
	"encoding/json"
	"os"

	"github.com/alecthomas/kingpin/v2"
)

const formatJSON = "json"

func formatFlag(clause *kingpin.CmdClause) *string {
	return clause.Flag("format", "Output format: text or json.").Default("text").Enum("text", formatJSON)
}

func printJSON[T any](value T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
