package workload

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/document"
)

// BestKnownFile lists the published value of each instance in a data folder.
const BestKnownFile = "best-known.tsv"

var comment = regexp.MustCompile(`#.*`)

// ReadFolder reads every matrix (.txt) and deployment file (.json, .yaml, .yml, .toml) in a folder.
// Those that BestKnownFile lists come first, in its order.
func ReadFolder(dir string) ([]*Input, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var inputs []*Input
	for _, entry := range entries {
		var read []*Input
		switch path := filepath.Join(dir, entry.Name()); strings.ToLower(filepath.Ext(path)) {
		case ".txt":
			read, err = readMatrices(path)
		case ".json", ".yaml", ".yml", ".toml":
			read, err = readDeployment(path)
		}
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, read...)
	}
	if len(inputs) == 0 {
		return nil, fmt.Errorf("%s holds no matrix (.txt) and no deployment file", dir)
	}
	return addBestKnown(filepath.Join(dir, BestKnownFile), inputs)
}

func readDeployment(path string) ([]*Input, error) {
	deployment, err := spec.Load(path, nil)
	if err != nil {
		return nil, err
	}
	in := &Input{Name: filepath.Base(path), Path: path, Problem: spec.NewModel(deployment).Problem(), Servers: []string{}}
	for _, server := range deployment.Servers {
		in.Servers = append(in.Servers, server.Name)
	}
	for _, flow := range deployment.Flows {
		in.Flows = append(in.Flows, flow.Name)
	}
	return []*Input{in}, nil
}

func readMatrices(path string) ([]*Input, error) {
	numbers, err := readNumbers(path)
	if err != nil {
		return nil, err
	}
	problems := cutMatrices(numbers, 1)
	if problems == nil && len(numbers) > 0 {
		problems = cutMatrices(numbers[1:], int(numbers[0]))
	}
	if problems == nil {
		return nil, fmt.Errorf("%s: its %d numbers do not make a matrix", path, len(numbers))
	}
	var inputs []*Input
	for i, p := range problems {
		in := &Input{Name: strings.TrimSuffix(filepath.Base(path), ".txt"), Path: path, Problem: p, Instance: i + 1}
		if len(problems) > 1 {
			in.Name += fmt.Sprint("/", i+1)
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

func readText(path string) ([]byte, error) {
	name, data, err := document.ReadFile(path, nil)
	if err != nil {
		return nil, err
	}
	return document.UTF8(name, data)
}

func readNumbers(path string) ([]float64, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	var numbers []float64
	for word := range bytes.FieldsSeq(comment.ReplaceAll(text, nil)) {
		value, err := strconv.ParseFloat(string(word), 64)
		if err != nil {
			return nil, fmt.Errorf("%s: %.40q is not a number", path, word)
		}
		numbers = append(numbers, value)
	}
	return numbers, nil
}

// cutMatrices returns nil unless the numbers are exactly count instances, all with or all without a number of resources.
func cutMatrices(numbers []float64, count int) []*placement.Problem {
	for _, header := range []int{2, 3} {
		var problems []*placement.Problem
		rest := numbers
		for len(problems) < count && len(rest) > header {
			m, n, d := rest[0], rest[1], 1.0
			if header == 3 {
				d = rest[2]
			}
			if rest = rest[header:]; !(min(m, n, d) >= 1 && m*n*(d+1)+m*d <= float64(len(rest))) {
				break
			}
			problems = append(problems, emptyMatrix(int(m), int(n), int(d)))
			eachNumber(problems[len(problems)-1], func(value *float64, _ bool) { *value, rest = rest[0], rest[1:] })
		}
		if len(problems) == count && len(rest) == 0 {
			return problems
		}
	}
	return nil
}

// addBestKnown reads a table whose first columns are file, instance, sense and best_known. It may be missing.
func addBestKnown(path string, inputs []*Input) ([]*Input, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return inputs, nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = '\t', -1
	records, err := reader.ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	columns := []string{"file", "instance", "sense", "best_known"}
	if len(records) == 0 || !slices.Equal(records[0][:min(len(columns), len(records[0]))], columns) {
		return nil, fmt.Errorf("%s: the first columns must be %s", path, strings.Join(columns, ", "))
	}
	var listed []*Input
	for row, record := range records[1:] {
		record = append(record, "", "", "")
		at := slices.IndexFunc(inputs, func(in *Input) bool {
			return filepath.Base(in.Path) == record[0] && strconv.Itoa(in.Instance) == record[1]
		})
		value, err := strconv.ParseFloat(record[3], 64)
		if err != nil || !(value > 0) || record[2] != "min" && record[2] != "max" {
			return nil, fmt.Errorf("%s, row %d: expected min or max and a positive value, not %q and %q", path, row+2, record[2], record[3])
		}
		// A folder may hold only some of the instances that the table lists.
		if at >= 0 {
			inputs[at].BestKnown, inputs[at].Maximize = value, record[2] == "max"
			listed = append(listed, inputs[at])
			inputs = slices.Delete(inputs, at, at+1)
		}
	}
	return append(listed, inputs...), nil
}
