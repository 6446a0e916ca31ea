package page

import (
	"slices"

	"github.com/losscast/losscast/internal/report"
)

// ClassTable is a port's classes, with the columns that any of them fills.
type ClassTable struct {
	Rows          []report.Class
	Marks, Sparse bool
}

// ClassTable returns the port's classes, without predictions if its own is not valid.
func (v *View) ClassTable() ClassTable {
	table := ClassTable{Rows: slices.Clone(v.Classes)}
	for i := range table.Rows {
		c := &table.Rows[i]
		if !v.Valid() {
			c.Prediction = report.Prediction{}
		}
		table.Marks = table.Marks || c.Prediction.Marks.Above(0) || c.Observed.Marks.Above(0)
		table.Sparse = table.Sparse || c.Prediction.SparseDelay.P99.Known()
	}
	return table
}

// LosingClasses counts the classes that are above the loss target.
func (v *View) LosingClasses() (count int) {
	for i := range v.Classes {
		if v.Classes[i].State == report.Losing {
			count++
		}
	}
	return count
}
