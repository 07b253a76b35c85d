// Package simulate reruns the paper's large-scale evaluation on the placement
// library: it draws workloads, places them by every scheme, and turns the
// outcomes into figures, tables and a verdict on each of the paper's claims.
package simulate

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"

	"mvdp/configs"
	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// Settings is configs/simulation.yaml, which explains each field.
type Settings struct {
	Seed      uint64 `mapstructure:"seed"`
	Runs      int    `mapstructure:"runs"`
	QuickRuns int    `mapstructure:"quick_runs"`
	Topology  struct {
		AccessSwitches       int `mapstructure:"access_switches"`
		ServersPerSwitch     int `mapstructure:"servers_per_access_switch"`
		AccessPerAggregation int `mapstructure:"access_per_aggregation"`
	} `mapstructure:"topology"`
	Servers struct {
		Mix    string       `mapstructure:"mix"`
		CPU    float64      `mapstructure:"cpu"`
		Memory size         `mapstructure:"memory"`
		Types  []serverType `mapstructure:"types"`
	} `mapstructure:"servers"`
	Functions struct {
		Weights       []weight `mapstructure:"weights"`
		TypeVariation float64  `mapstructure:"type_variation"`
	} `mapstructure:"functions"`
	Flows struct {
		Chain       span[int] `mapstructure:"chain"`
		MedianRate  rate      `mapstructure:"median_rate"`
		RateSigma   float64   `mapstructure:"rate_sigma"`
		LargestRate rate      `mapstructure:"largest_rate"`
	} `mapstructure:"flows"`
	OptEffort float64 `mapstructure:"opt_effort"`
	ByFlows   struct {
		Flows []int `mapstructure:"flows"`
	} `mapstructure:"by_flows"`
	BySwitches struct {
		AccessSwitches []int `mapstructure:"access_switches"`
		FlowsPerSwitch int   `mapstructure:"flows_per_switch"`
		Chain          int   `mapstructure:"chain"`
	} `mapstructure:"by_switches"`
	ByLength struct {
		Lengths []int `mapstructure:"lengths"`
		Flows   int   `mapstructure:"flows"`
	} `mapstructure:"by_length"`
	Small struct {
		AccessSwitches int   `mapstructure:"access_switches"`
		Flows          []int `mapstructure:"flows"`
	} `mapstructure:"small"`
	Overbooking struct {
		A              []float64 `mapstructure:"a"`
		PriceExponents []float64 `mapstructure:"price_exponents"`
	} `mapstructure:"overbooking"`
	Churn struct {
		AccessSwitches int     `mapstructure:"access_switches"`
		Flows          int     `mapstructure:"flows"`
		Epochs         int     `mapstructure:"epochs"`
		Turnover       float64 `mapstructure:"turnover"`
		Drift          float64 `mapstructure:"drift"`
		MaxMoves       int     `mapstructure:"max_moves"`
	} `mapstructure:"churn"`
	Network struct {
		AccessSwitches int   `mapstructure:"access_switches"`
		Flows          []int `mapstructure:"flows"`
		FrameSize      int   `mapstructure:"frame_size"`
		Server         layer `mapstructure:"server"`
		Access         layer `mapstructure:"access"`
		Aggregation    layer `mapstructure:"aggregation"`
	} `mapstructure:"network"`

	// changes is the text of the user's file, for the report.
	changes string
}

type serverType struct {
	CPU      float64 `mapstructure:"cpu"`
	Memory   float64 `mapstructure:"memory"`
	Machines int     `mapstructure:"machines"`
}

// A weight is a class of functions.
type weight struct {
	Name       string        `mapstructure:"name"`
	Count      int           `mapstructure:"count"`
	Cost       span[float64] `mapstructure:"cost"`
	CPU        span[float64] `mapstructure:"cpu"`
	CPUPerGbps span[float64] `mapstructure:"cpu_per_gbps"`
	Memory     span[size]    `mapstructure:"memory"`
}

type span[T ~int | ~float64] struct {
	From T `mapstructure:"from"`
	To   T `mapstructure:"to"`
}

// size is in bytes.
type size float64

func (s *size) UnmarshalText(text []byte) error {
	bytes, err := quantity.ParseBytes(string(text))
	*s = size(bytes)
	return err
}

// rate is in bits a second.
type rate float64

func (r *rate) UnmarshalText(text []byte) error {
	bits, err := quantity.ParseRate(string(text))
	*r = rate(bits)
	return err
}

// LoadSettings returns the defaults, changed by a file unless its path is empty. "-" is stdin.
func LoadSettings(path string, stdin io.Reader) (*Settings, error) {
	s := &Settings{}
	if err := s.read("the default settings", configs.Simulation); err != nil || path == "" {
		return s, err
	}
	name, data, err := document.ReadFile(path, stdin)
	if err != nil {
		return nil, err
	}
	if data, err = document.UTF8(name, data); err != nil {
		return nil, err
	}
	s.changes = string(data)
	return s, s.read(name, data)
}

func (s *Settings) read(name string, data []byte) error {
	root, err := document.Decode(name, data)
	if err != nil {
		return err
	}
	checker := document.NewChecker(name)
	checker.Bind(root, "the settings", s)
	s.check(section{checker, root})
	return checker.Err()
}

// fingerprint tells apart settings under which a run could have another outcome.
func (s Settings) fingerprint() string {
	s.Runs, s.QuickRuns, s.changes = 0, 0, ""
	sum := sha256.Sum256(fmt.Appendf(nil, "%v", s))
	return hex.EncodeToString(sum[:8])
}
