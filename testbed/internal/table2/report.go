package table2

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"
	"gonum.org/v1/gonum/stat"
)

// Report is the measured table.
type Report struct {
	Setup Setup              `json:"setup"`
	Costs map[Scheme]float64 `json:"costs"`
	Cells []Cell             `json:"cells"`

	trials []trial
}

// Cell is one scheme at one rate, over all runs.
type Cell struct {
	Scheme Scheme
	Rate   int
	// Sent and Delivered are totals, and PPS is a mean.
	Sent, Delivered uint64
	PPS             float64
	// Lossy means that some run delivered less than 99.9%, and Slow that one fell short of the rate.
	Lossy, Slow bool
	// Starved names the flows of which, in some run, a VNF received less than the flow's share.
	Starved []string
	runs    int
	// spread is the standard deviation between runs, and 0 for one run.
	mean, spread figures
}

func cellsOf(trials []trial, rates []int) []Cell {
	var cells []Cell
	for _, scheme := range Schemes {
		for _, rate := range rates {
			var runs []trial
			for _, t := range trials {
				if t.scheme == scheme && t.rate == rate {
					runs = append(runs, t)
				}
			}
			cells = append(cells, cellOf(runs))
		}
	}
	return cells
}

func cellOf(runs []trial) Cell {
	cell := Cell{Scheme: runs[0].scheme, Rate: runs[0].rate, runs: len(runs)}
	for _, t := range runs {
		cell.Sent += t.Sent.Sent
		cell.Delivered += t.Delivered
		cell.PPS += t.PPS / float64(len(runs))
		cell.Lossy = cell.Lossy || 1000*t.Delivered < 999*t.Sent.Sent
		cell.Slow = cell.Slow || t.Slow
		cell.Starved = append(cell.Starved, t.starved...)
	}
	cell.Starved = slices.Compact(slices.Sorted(slices.Values(cell.Starved)))
	values := make([]float64, len(runs))
	for which := range figureCount {
		for i, t := range runs {
			values[i] = t.peaks[which]
		}
		cell.mean[which] = stat.Mean(values, nil)
		if len(runs) > 1 {
			cell.spread[which] = stat.StdDev(values, nil)
		}
	}
	return cell
}

// MarshalJSON gives a cell the fields of its row in table2.csv.
func (c Cell) MarshalJSON() ([]byte, error) {
	object := map[string]any{}
	for _, field := range c.fields() {
		object[field.name] = field.value
	}
	return json.Marshal(object)
}

// Files lists what Save writes.
var Files = []string{"table2.csv", "table2.md", "table2.svg", "samples.csv"}

// Save writes the report into a folder that exists.
func (r *Report) Save(dir string) error {
	plot, err := r.plot()
	errs := []error{err}
	for i, content := range [][]byte{r.cellsCSV(), r.markdown(), plot, r.samplesCSV()} {
		if content != nil {
			errs = append(errs, renameio.WriteFile(filepath.Join(dir, Files[i]), content, 0o644, renameio.WithTempDir(dir)))
		}
	}
	return errors.Join(errs...)
}
