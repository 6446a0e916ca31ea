package page

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// pageLength keeps the list light to send, draw and refresh, however many queues there are.
const pageLength = 50

// An Order is a way to sort the list. Ties go by name.
type Order struct {
	Key, Label string
	compare    func(a, b *View) int
}

var orders = []Order{
	{"attention", "Worst first", worseFirst},
	{"name", "Name", func(_, _ *View) int { return 0 }},
	{"loss", "Most loss", highest((*View).worstLoss)},
	{"headroom", "Least headroom", highest(func(v *View) maybe.Float { return v.Trusted.Headroom.Times(-1) })},
	{"delay", "Longest delay", highest(func(v *View) maybe.Float { return v.Trusted.Delay.P99 })},
	{"load", "Highest load", highest(func(v *View) maybe.Float { return v.Traffic.Load })},
}

// highest orders queues by a figure, with those where it is unknown last.
func highest(figure func(*View) maybe.Float) func(a, b *View) int {
	return func(a, b *View) int { return cmp.Compare(figure(b).Or(math.Inf(-1)), figure(a).Or(math.Inf(-1))) }
}

func worseFirst(a, b *View) int {
	return cmp.Or(
		cmp.Compare(a.rank(), b.rank()),
		cmp.Compare(b.excess(), a.excess()),
		cmp.Compare(a.Trusted.Headroom.Or(math.Inf(1)), b.Trusted.Headroom.Or(math.Inf(1))),
	)
}

// compareNames takes digits as numbers, so that ge-0/0/2 comes before ge-0/0/10.
func compareNames(a, b string) int {
	const digits = "0123456789"
	for a != "" && b != "" {
		inA, inB := len(a)-len(strings.TrimLeft(a, digits)), len(b)-len(strings.TrimLeft(b, digits))
		if inA == 0 || inB == 0 {
			inA, inB = 1, 1
		}
		if order := cmp.Or(cmp.Compare(inA, inB), cmp.Compare(a[:inA], b[:inB])); order != 0 {
			return order
		}
		a, b = a[inA:], b[inB:]
	}
	return cmp.Compare(len(a), len(b))
}

// A Selection says which queues the list shows. All of it is in the page's address.
type Selection struct {
	Search string
	State  report.State // "" for any
	order  int          // in orders
	page   int          // from 0
}

// ParseSelection reads a selection from the list's query.
func ParseSelection(query url.Values) (Selection, error) {
	s := Selection{Search: query.Get("q"), State: report.State(query.Get("state"))}
	var states, keys []string
	for _, state := range report.States() {
		states = append(states, string(state))
	}
	for _, order := range orders {
		keys = append(keys, order.Key)
	}
	if s.State != "" && !slices.Contains(report.States(), s.State) {
		return s, fmt.Errorf("there is no state %q: choose from %s", s.State, strings.Join(states, ", "))
	}
	s.order = slices.Index(keys, cmp.Or(query.Get("sort"), keys[0]))
	if s.order < 0 {
		return s, fmt.Errorf("the list cannot be sorted by %q: choose from %s", query.Get("sort"), strings.Join(keys, ", "))
	}
	page, err := strconv.Atoi(cmp.Or(query.Get("page"), "1"))
	if err != nil || page < 1 {
		return s, fmt.Errorf("there is no page %q: give a number from 1", query.Get("page"))
	}
	s.page = page - 1
	return s, nil
}

// Order returns how the list is sorted.
func (s Selection) Order() Order { return orders[s.order] }

// link returns the address of the list with this selection.
func (s Selection) link() string {
	query := url.Values{}
	if s.Search != "" {
		query.Set("q", s.Search)
	}
	if s.State != "" {
		query.Set("state", string(s.State))
	}
	if s.order > 0 {
		query.Set("sort", s.Order().Key)
	}
	if s.page > 0 {
		query.Set("page", strconv.Itoa(s.page+1))
	}
	return strings.TrimSuffix("./?"+query.Encode(), "?")
}

// matches reports whether each word, in lower case, is part of the queue's name or of its discipline's.
func matches(r *report.Report, words []string) bool {
	text := strings.ToLower(r.Queue)
	if r.Link.Discipline != nil {
		text += " " + r.Link.Discipline.Kind
	}
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}

// List is the front page.
type List struct {
	Agent *Agent
	Selection
	Filters []Filter
	Queues  []*View

	Total          int    // of the agent's queues
	Selected       int    // on all pages together
	First, Last    int    // the places of this page's queues among those, from 1
	Previous, Next string // links, or "" at either end
}

// A Filter is a link to those queues that the search found in one state.
type Filter struct {
	Badge
	Count   int
	Link    string
	Current bool
}

// NewList returns the page that shows a selection of the reports.
func NewList(agent *Agent, reports []*report.Report, s Selection) List {
	words, counts := strings.Fields(strings.ToLower(s.Search)), map[report.State]int{}
	var selected []*View
	for _, r := range reports {
		if !matches(r, words) {
			continue
		}
		state := cmp.Or(r.State, report.Unknown)
		counts[""]++
		counts[state]++
		if s.State == "" || s.State == state {
			selected = append(selected, view(r))
		}
	}
	slices.SortFunc(selected, func(a, b *View) int {
		if order := s.Order().compare(a, b); order != 0 {
			return order
		}
		return compareNames(a.Queue, b.Queue)
	})

	// A page that has emptied since its link was made gives way to the last.
	s.page = min(s.page, max(len(selected)-1, 0)/pageLength)
	from, to := s.page*pageLength, min((s.page+1)*pageLength, len(selected))
	list := List{
		Agent: agent, Selection: s, Filters: s.filters(counts), Queues: selected[from:to],
		Total: len(reports), Selected: len(selected), First: from + 1, Last: to,
	}
	if from > 0 {
		list.Previous = Selection{s.Search, s.State, s.order, s.page - 1}.link()
	}
	if to < len(selected) {
		list.Next = Selection{s.Search, s.State, s.order, s.page + 1}.link()
	}
	return list
}

func (s Selection) filters(counts map[report.State]int) (filters []Filter) {
	for _, state := range append([]report.State{""}, report.States()...) {
		if counts[state] > 0 || state == s.State || state == "" {
			link := Selection{Search: s.Search, State: state, order: s.order}.link()
			filters = append(filters, Filter{cmp.Or(badges[state], Badge{"All", "info"}), counts[state], link, state == s.State})
		}
	}
	return filters
}

// MentionsAQM reports whether a queue on this page uses the term.
func (l List) MentionsAQM() bool {
	return slices.ContainsFunc(l.Queues, func(v *View) bool { return v.Mentions("AQM") })
}

func (l List) Write(w io.Writer) error { return templates().ExecuteTemplate(w, "list.html", l) }
