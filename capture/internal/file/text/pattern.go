package text

import (
	"regexp"
	"sync"
)

// pattern compiles an expression when it is first used. Unicode's classes are
// slow to build, and most runs read no text.
func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
