package table2

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"mvdp/agent/api"
)

type field struct {
	name  string
	value any
}

// fields lists a cell's columns. Scripts rely on the first six. What was not measured is nil, never 0.
func (c Cell) fields() []field {
	figureField := func(which figure) field {
		if (which == managerCPU || which == managerRes) && c.mean[managerRes] == 0 {
			return field{figureNames[which].column, nil}
		}
		return field{figureNames[which].column, round(c.mean[which], figureNames[which].places)}
	}
	spreadField := func(which figure) field {
		if c.runs == 1 {
			return field{figureNames[which].column + "_stddev", nil}
		}
		return field{figureNames[which].column + "_stddev", round(c.spread[which], figureNames[which].places)}
	}
	fields := []field{
		{"scheme", c.Scheme}, {"rate_percent", c.Rate}, figureField(serverCPU), figureField(serverRes),
		{"sent", c.Sent}, {"delivered", c.Delivered}, {"pps", round(c.PPS, 0)}, {"lossy", c.Lossy}, {"slow", c.Slow},
		{"runs", c.runs}, spreadField(serverCPU), spreadField(serverRes),
	}
	for which := serverHugepages; which < figureCount; which++ {
		fields = append(fields, figureField(which))
	}
	return append(fields, field{"starved_flows", len(c.Starved)})
}

func round(value float64, places int) float64 {
	scale := math.Pow10(places)
	return math.Round(value*scale) / scale
}

func (r *Report) cellsCSV() []byte {
	var rows [][]field
	for _, cell := range r.Cells {
		rows = append(rows, cell.fields())
	}
	return encodeCSV(rows)
}

// samplesCSV has a row for each process in each sample, and one for each server's sum.
func (r *Report) samplesCSV() []byte {
	var rows [][]field
	for _, t := range r.trials {
		for _, server := range t.readings {
			for _, sample := range server.Samples {
				rows = append(rows, sampleRows(t, server.Name, sample)...)
			}
		}
	}
	return encodeCSV(rows)
}

func sampleRows(t trial, server string, sample api.Sample) [][]field {
	row := func(process, flow string, position, pid any, usage api.Usage, traffic *api.Traffic) []field {
		var received, dropped any
		if traffic != nil {
			received, dropped = round(traffic.ReceivedPPS, 1), round(traffic.DroppedPPS, 1)
		}
		return []field{
			{"run", t.run}, {"scheme", t.scheme}, {"rate_percent", t.rate}, {"server", server},
			{"time", sample.Time.UTC().Format(time.RFC3339Nano)}, {"interval_s", round(sample.Interval.Seconds(), 6)},
			{"process", process}, {"flow", flow}, {"position", position}, {"pid", pid},
			{"cpu_percent", round(usage.CPUPercent, 4)}, {"res_kb", usage.ResKB}, {"hugepages_kb", usage.HugepagesKB},
			{"received_pps", received}, {"dropped_pps", dropped},
		}
	}
	rows := [][]field{row("server", "", "", "", sample.Server, nil)}
	for _, daemon := range sample.Daemons {
		rows = append(rows, row(daemon.Name, "", "", daemon.PID, daemon.Usage, daemon.Traffic))
	}
	for _, vnf := range sample.VNFs {
		rows = append(rows, row("vnf", vnf.Flow, vnf.Position, vnf.PID, vnf.Usage, vnf.Traffic))
	}
	return rows
}

// encodeCSV takes its header from the first row.
func encodeCSV(rows [][]field) []byte {
	records := make([][]string, 1+len(rows))
	for i, row := range rows {
		for _, f := range row {
			if i == 0 {
				records[0] = append(records[0], f.name)
			}
			records[i+1] = append(records[i+1], csvText(f.value))
		}
	}
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(records) // a buffer takes anything
	return text.Bytes()
}

// csvText puts an apostrophe before a name that a spreadsheet would run as a formula.
func csvText(value any) string {
	switch value := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64)
	case string:
		if strings.IndexAny(value, "=+-@\t\r") == 0 {
			return "'" + value
		}
	}
	return fmt.Sprint(value)
}
