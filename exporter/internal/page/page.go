// Package page renders the status page. Each page is one document that fetches
// nothing but itself, and its links are relative, so it works without the
// internet, behind a proxy and as a saved file.
package page

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"sync"

	"github.com/losscast/losscast/internal/report"
)

var (
	//go:embed *.html
	sources embed.FS
	//go:embed style.css
	style string
	//go:embed refresh.js
	script string
)

// Policy is the Content-Security-Policy of every page: nothing runs or loads
// but the page's own style and script.
var Policy = fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data:; connect-src 'self'; form-action 'self'; base-uri 'none'",
	digest(style), digest(script))

func digest(source string) string {
	sum := sha256.Sum256([]byte(source))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Parsing waits for the first page, which most commands never render.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(functions).ParseFS(sources, "*.html"))
})

// Agent is what every page says of the agent that serves it.
type Agent struct {
	Demo, ReloadFailed, Stuck bool
	Storage                   report.Storage
}

// Queue is one queue's page.
type Queue struct {
	Agent   *Agent // nil for a saved file, which has no links, form or script
	Report  *report.Report
	Actual  *report.Report // the queue as it is, when Report is a what-if
	Form    Form
	Trouble error // why Report is neither detailed nor the what-if that was asked for

	Outlook   Forecast // empty for a what-if, and without a history
	NoOutlook error    // why it could not be made just now
}

// Form is the what-if form, as it was sent.
type Form struct{ Rate, Buffer, Growth, Discipline Field }

// Field is what was typed into a field, and what is wrong with it.
type Field struct {
	Text    string
	Mistake error
}

func (q Queue) Write(w io.Writer) error { return templates().ExecuteTemplate(w, "queue.html", q) }

// View returns the report as the page shows it.
func (q Queue) View() *View { return view(q.Report) }

// Problem is a page that explains an error.
type Problem struct {
	Agent          *Agent
	Title, Message string
}

func (p Problem) Write(w io.Writer) error { return templates().ExecuteTemplate(w, "problem.html", p) }
