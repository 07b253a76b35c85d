package feedback

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/spec"
)

const mebibyte = 1 << 20

func deployment(t *testing.T) *spec.Deployment {
	t.Helper()
	d, err := spec.Parse("d.yaml", []byte(`
servers:
  - {name: a, capacity: {cores: 4, cpu: 4, memory: 1GiB}}
  - {name: b, capacity: {cores: 4, cpu: 4, memory: 1GiB}}
functions: [{name: f, demand: {cores: 1, cpu: 0.1, memory: 25MiB}}]
flows:
  - {name: slow, chain: [f], rate: 1Gbps}
  - {name: fast, chain: [f], rate: 3Gbps}
  - {name: own, chain: [{function: f, demand: {memory: 500MiB}}]}
`))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// onA is a flow's VNF on server a, with the same reading five times.
func onA(d *spec.Deployment, flow int, r Reading) VNF {
	return VNF{Flow: &d.Flows[flow], Server: &d.Servers[0], Cores: 1, Readings: slices.Repeat([]Reading{r}, 5)}
}

func resident(mebibytes float64) Reading {
	return Reading{Usage: api.Usage{ResKB: uint64(mebibytes * 1024)}, Traffic: &api.Traffic{}}
}

func expect(t *testing.T, d *spec.Deployment, demands Demands, flow, server int, resource string, want float64) {
	t.Helper()
	measured, _ := demands.Apply(d)
	if err := measured.Validate(); err != nil {
		t.Fatal(err)
	}
	if got := spec.NewModel(measured).Demand(&d.Flows[flow], 0, server)[resource]; math.Abs(got-want) > 1e-6*want {
		t.Errorf("%s of flow %d on server %d is %v, want %v", resource, flow, server, got, want)
	}
}

func TestMemoryGetsHeadroomAndCarriesToOtherTypes(t *testing.T) {
	d := deployment(t)
	reading := resident(48)
	reading.HugepagesKB = 52 * 1024
	demands := Learn(nil, []VNF{onA(d, 0, reading), onA(d, 2, resident(480))})
	expect(t, d, demands, 0, 0, spec.Memory, 120*mebibyte)
	expect(t, d, demands, 0, 1, spec.Memory, 120*mebibyte)
	expect(t, d, demands, 2, 0, spec.Memory, 500*mebibyte)
	expect(t, d, demands, 0, 0, CPU, 0.1) // it was idle
	expect(t, d, nil, 0, 0, spec.Memory, 25*mebibyte)
}

func TestARareSpikeIsLeftOut(t *testing.T) {
	d := deployment(t)
	vnf := onA(d, 0, resident(10))
	vnf.Readings = append(slices.Repeat(vnf.Readings, 8), resident(900))
	demands := Learn(nil, []VNF{vnf})
	expect(t, d, demands, 0, 0, spec.Memory, 12*mebibyte)
	expect(t, d, demands, 0, 1, spec.Memory, 25*mebibyte) // never lowered where it has not run
}

func TestUseIsFittedAgainstTheRate(t *testing.T) {
	d := deployment(t)
	demands := Learn(nil, []VNF{onA(d, 0, resident(30)), onA(d, 1, resident(70))})
	expect(t, d, demands, 0, 0, spec.Memory, 36*mebibyte)
	expect(t, d, demands, 1, 0, spec.Memory, 84*mebibyte)
}

func TestStaleOrMissingReadingsChangeNothing(t *testing.T) {
	d := deployment(t)
	learned := Learn(nil, []VNF{onA(d, 0, resident(100))})
	stale, few := resident(1), onA(d, 0, resident(1))
	stale.Age, few.Readings = StaleAfter+time.Second, few.Readings[:2]
	for _, vnfs := range [][]VNF{nil, {onA(d, 0, stale)}, {few}, {onA(d, 0, resident(0))}} {
		if got := Learn(learned, vnfs); !slices.Equal(got, learned) {
			t.Errorf("%v became %v", learned, got)
		}
	}
}

func TestSteadyLoadKeepsItsEstimate(t *testing.T) {
	d, random := deployment(t), rand.New(rand.NewPCG(1, 1))
	learned := Learn(nil, []VNF{onA(d, 0, resident(100))})
	for range 100 {
		if got := Learn(learned, []VNF{onA(d, 0, resident(85+30*random.Float64()))}); !slices.Equal(got, learned) {
			t.Fatalf("%v became %v", learned, got)
		}
	}
	expect(t, d, Learn(learned, []VNF{onA(d, 0, resident(125))}), 0, 0, spec.Memory, 150*mebibyte)
	expect(t, d, Learn(learned, []VNF{onA(d, 0, resident(50))}), 0, 0, spec.Memory, 60*mebibyte)
}

func TestAPollingNFsLoadComesFromItsCounters(t *testing.T) {
	d := deployment(t)
	learn := func(polling bool, received, dropped float64) Demands {
		vnf := onA(d, 0, Reading{Usage: api.Usage{CPUPercent: 100}, Traffic: &api.Traffic{ReceivedPPS: received, DroppedPPS: dropped}})
		vnf.Polling = polling
		return Learn(nil, []VNF{vnf})
	}
	expect(t, d, learn(false, 1e6, 0), 0, 0, CPU, 1.2)
	expect(t, d, learn(true, 1e6, 0), 0, 0, CPU, 0.1)
	expect(t, d, learn(true, 1e6, 0), 0, 0, spec.Cores, 1)
	expect(t, d, learn(true, 1e6, 5e5), 0, 0, CPU, 1.8)
	expect(t, d, learn(true, 1e6, 5e5), 0, 0, spec.Cores, 2)
}

func TestReadingsOfAnEarlierHolderOfAServiceIDAreLeftOut(t *testing.T) {
	sample := func(second int64, pid int) api.Sample {
		return api.Sample{Time: time.Unix(second, 0), VNFs: []api.VNFReading{{ServiceID: 2, PID: pid}}}
	}
	got := ReadingsByService(&api.Readings{Age: time.Second, Samples: []api.Sample{sample(1, 100), sample(2, 200), sample(5, 200)}})[2]
	if len(got) != 2 || got[0].Age != time.Second || got[1].Age != 4*time.Second {
		t.Errorf("got %+v", got)
	}
}
