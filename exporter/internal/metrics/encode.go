package metrics

import (
	"bufio"
	"io"
	"slices"
	"strconv"
	"strings"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
)

// These are the escapes of Prometheus's text format.
var (
	helpEscaper  = strings.NewReplacer(`\`, `\\`, "\n", `\n`)
	labelEscaper = strings.NewReplacer(`\`, `\\`, "\n", `\n`, `"`, `\"`)
)

// Encode writes the families that are wanted, by name.
func (s *Scrape) Encode(w io.Writer, format expfmt.Format, wanted func(name string) bool) error {
	families := slices.DeleteFunc(slices.Clone(s.families), func(f family) bool { return f.series == nil || !wanted(f.name) })
	slices.SortFunc(families, func(a, b family) int { return strings.Compare(a.name, b.name) })
	out := bufio.NewWriter(w)
	encoder := expfmt.NewEncoder(out, format)
	for _, f := range families {
		if format.FormatType() == expfmt.TypeTextPlain {
			s.writeText(out, f)
		} else if err := encoder.Encode(s.message(f)); err != nil {
			return err
		}
	}
	return out.Flush()
}

// writeText writes what expfmt would, in a fraction of the time, since that checks and
// escapes every name and label anew in each series. Errors are left for Flush to report.
func (s *Scrape) writeText(out *bufio.Writer, f family) {
	_, _ = out.WriteString("# HELP " + f.name + " " + helpEscaper.Replace(f.help) + "\n# TYPE " + f.name + " " + strings.ToLower(f.kind.String()) + "\n")
	line := append(make([]byte, 0, 256), f.name...)
	for _, series := range f.series {
		line = line[:len(f.name)]
		separator := byte('{')
		for _, place := range series.pairs[:len(f.labels)] {
			line = append(append(line, separator), s.pairs[place].text...)
			separator = ','
		}
		if len(f.labels) > 0 {
			line = append(line, '}')
		}
		value := series.value
		if value == 0 {
			value = 0 // never "-0"
		}
		line = append(strconv.AppendFloat(append(line, ' '), value, 'g', -1, 64), '\n')
		_, _ = out.Write(line)
	}
}

func (s *Scrape) message(f family) *dto.MetricFamily {
	message := &dto.MetricFamily{Name: &f.name, Help: &f.help, Type: &f.kind}
	for _, series := range f.series {
		m := &dto.Metric{}
		for _, place := range series.pairs[:len(f.labels)] {
			m.Label = append(m.Label, &dto.LabelPair{Name: &s.pairs[place].name, Value: &s.pairs[place].value})
		}
		if f.kind == dto.MetricType_COUNTER {
			m.Counter = &dto.Counter{Value: new(series.value)}
		} else {
			m.Gauge = &dto.Gauge{Value: new(series.value)}
		}
		message.Metric = append(message.Metric, m)
	}
	return message
}
