package workload

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"math"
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
	in.Trace, err = readTrace(strings.TrimSuffix(path, filepath.Ext(path))+".events", len(in.Flows))
	return []*Input{in}, err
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
	names := func(given, column string) bool { return strings.EqualFold(strings.TrimSpace(given), column) }
	if len(records) == 0 || !slices.EqualFunc(records[0][:min(len(columns), len(records[0]))], columns, names) {
		return nil, fmt.Errorf("%s: the first columns must be %s", path, strings.Join(columns, ", "))
	}
	var listed []*Input
	for row, record := range records[1:] {
		in, err := readBestKnown(append(record, "", "", ""), inputs)
		if err != nil {
			return nil, fmt.Errorf("%s, row %d: %w", path, row+2, err)
		}
		listed = append(listed, in)
	}
	return append(listed, slices.DeleteFunc(inputs, func(in *Input) bool { return in.BestKnown != 0 })...), nil
}

// readBestKnown gives one row's value to the input that it names, and returns that.
func readBestKnown(record []string, inputs []*Input) (*Input, error) {
	for column := range record {
		record[column] = strings.TrimSpace(record[column])
	}
	file, sense := record[0], strings.ToLower(record[2])
	value, err := strconv.ParseFloat(record[3], 64)
	if err != nil || !(value > 0) || math.IsInf(value, 1) || sense != "min" && sense != "max" {
		return nil, fmt.Errorf("expected min or max and a positive value, not %q and %q", record[2], record[3])
	}
	instances := slices.DeleteFunc(slices.Clone(inputs), func(in *Input) bool { return filepath.Base(in.Path) != file || !in.IsMatrix() })
	switch instance, err := strconv.Atoi(record[1]); {
	case len(instances) == 0:
		return nil, fmt.Errorf("the folder has no matrix %q", file)
	case err != nil || instance < 1 || instance > len(instances):
		return nil, fmt.Errorf("%q has instances 1 to %d, and none %q", file, len(instances), record[1])
	case instances[instance-1].BestKnown != 0:
		return nil, fmt.Errorf("instance %d of %q is listed twice", instance, file)
	default:
		in := instances[instance-1]
		in.BestKnown, in.Maximize = value, sense == "max"
		return in, nil
	}
}
