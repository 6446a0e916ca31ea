package table

import (
	"regexp"
	"sync"
)

// Pattern compiles an expression when it is first used. Unicode's classes are
// slow to build, and most runs read no text.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
