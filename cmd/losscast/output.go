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

// output prints value as JSON or through text, as the format flag says.
func output[T any](format string, value T, text func(T) string) error {
	if format == formatJSON {
		return printJSON(value)
	}
	_, err := os.Stdout.WriteString(text(value))
	return err
}
