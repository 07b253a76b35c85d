package throughput

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/pktgen"
	"mvdp/testbed/internal/traffic"
)

// device is a simulated generator with a chain behind it. Its trials take no time. A field that is 0 sets no limit.
type device struct {
	// capacity is the packets a second that the chain forwards, and queue how many more it can hold.
	capacity, queue float64
	// sendLimit and receiveLimit are the generator's, and link its MaxPPS.
	sendLimit, receiveLimit, link float64
	untimed                       bool
	// meddle may change what came of an offer.
	meddle func(Offer, *Outcome)
	offers []Offer
	sizes  traffic.Sizes
}

func orUnlimited(limit float64) float64 {
	if limit == 0 {
		return math.Inf(1)
	}
	return limit
}

func (*device) Describe() string  { return "a model" }
func (d *device) MaxPPS() float64 { return orUnlimited(d.link) }
func (*device) Close() error      { return nil }

func (d *device) Open(_ context.Context, sizes traffic.Sizes) (Session, error) {
	d.sizes = sizes
	return d, nil
}

func (d *device) Send(_ context.Context, offer Offer) (Outcome, error) {
	d.offers = append(d.offers, offer)
	seconds := offer.Duration.Seconds()
	sent := min(offer.PPS, orUnlimited(d.sendLimit)) * seconds
	inTime := min(sent, orUnlimited(d.capacity)*seconds)
	forwarded := min(sent, inTime+d.queue)
	received := min(forwarded, orUnlimited(d.receiveLimit)*seconds)
	o := Outcome{Seconds: seconds, Sent: uint64(sent), Delivered: uint64(received), Late: uint64(forwarded - inTime), FrameSize: d.sizes.Mean()}
	if received < forwarded {
		o.Overflows = 1
	}
	if !d.untimed {
		o.Latency = &traffic.Latency{P50: offer.PPS / 1000, P90: offer.PPS / 500, P99: offer.PPS / 100}
	}
	if d.meddle != nil {
		d.meddle(offer, &o)
	}
	return o, nil
}

const precision = 0.001

func experimentOn(d *device) Experiment {
	return Experiment{Sizes: []traffic.Sizes{{64}}, Trial: 10 * time.Second, Precision: precision, MaxPPS: 1e9, Generator: d, Progress: io.Discard}
}

func mustRun(t *testing.T, e Experiment) *Report {
	t.Helper()
	report, err := e.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// justBelow allows for the rounding to whole packets.
func justBelow(got, truth float64) bool { return got <= truth+1 && got >= truth/(1+precision)-1 }

func TestFindsAnyCapacity(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2544))
	for range 500 {
		d := &device{capacity: math.Pow(10, 2.5+6*rng.Float64()), queue: float64(rng.IntN(2) * 1e6)}
		got := mustRun(t, experimentOn(d)).Rows[0]
		if !justBelow(got.NDR, d.capacity) || !justBelow(got.PDR, d.capacity/0.995) || got.NDRLimit != ByLoss || got.PDRLimit != ByLoss {
			t.Fatalf("a capacity of %.0f with a queue of %.0f gave %.0f (%s) and %.0f (%s)", d.capacity, d.queue, got.NDR, got.NDRLimit, got.PDR, got.PDRLimit)
		}
		if d.queue == 0 && len(d.offers) > 36 {
			t.Fatalf("a capacity of %.0f took %d trials", d.capacity, len(d.offers))
		}
	}
}

func loseAbove(pps, share float64) func(Offer, *Outcome) {
	return func(offer Offer, o *Outcome) {
		if offer.PPS > pps {
			o.Delivered -= uint64(math.Ceil(share * float64(o.Delivered)))
		}
	}
}

func overrunAbove(pps float64) func(Offer, *Outcome) {
	return func(offer Offer, o *Outcome) {
		if offer.PPS > pps {
			o.Seconds, o.Late = 1.25*o.Seconds, o.Sent/5
		}
	}
}

func TestLimits(t *testing.T) {
	for name, test := range map[string]struct {
		device             device
		ndr, pdr           float64
		ndrLimit, pdrLimit Limit
		remark             string
	}{
		"a slow sender":          {device{capacity: 1e6, sendLimit: 3e5}, 3e5, 3e5, ByGenerator, ByGenerator, "The generator was the limit"},
		"a slow receiver":        {device{capacity: 1e6, receiveLimit: 3e5}, 3e5, 3e5 / 0.995, ByGenerator, ByGenerator, "The generator was the limit"},
		"a busy host":            {device{meddle: overrunAbove(3e5)}, 3e5, 3e5, ByGenerator, ByGenerator, "The generator was the limit"},
		"both slow":              {device{capacity: 2e5, sendLimit: 3e5}, 2e5, 2e5 / 0.995, ByLoss, ByLoss, ""},
		"a full link":            {device{link: 14_880_952}, 14_880_952, 14_880_952, ByMaximum, ByMaximum, "no higher one was tried"},
		"a link below the start": {device{link: 500}, 500, 500, ByMaximum, ByMaximum, ""},
		"a little loss":          {device{sendLimit: 3e5, meddle: loseAbove(5e4, 0.001)}, 5e4, 3e5, ByLoss, ByGenerator, ""},
		"a little at any rate":   {device{link: 1e6, meddle: loseAbove(0, 0.001)}, 0, 1e6, ByLoss, ByMaximum, "A rate of 0 means"},
		"much at any rate":       {device{meddle: loseAbove(0, 0.5)}, 0, 0, ByLoss, ByLoss, "A rate of 0 means"},
		"no clock":               {device{link: 1e6, untimed: true}, 1e6, 1e6, ByMaximum, ByMaximum, "no latency"},
	} {
		t.Run(name, func(t *testing.T) {
			report := mustRun(t, experimentOn(&test.device))
			got := report.Rows[0]
			if !justBelow(got.NDR, test.ndr) || !justBelow(got.PDR, test.pdr) || got.NDRLimit != test.ndrLimit || got.PDRLimit != test.pdrLimit {
				t.Errorf("got %.0f (%s) and %.0f (%s)", got.NDR, got.NDRLimit, got.PDR, got.PDRLimit)
			}
			var text strings.Builder
			if err := errors.Join(report.Print(&text), report.Save(t.TempDir())); err != nil || !strings.Contains(text.String(), test.remark) {
				t.Errorf("no %q, or %v, in:\n%s", test.remark, err, &text)
			}
		})
	}
}

func TestEndsAndVouchesOnlyForWhatPassedUnderNoise(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2544))
	for range 500 {
		e := experimentOn(&device{capacity: 1e6, meddle: func(_ Offer, o *Outcome) {
			if rng.IntN(4) == 0 {
				o.Delivered -= uint64(0.01 * rng.Float64() * float64(o.Delivered))
			}
		}})
		e.Final = time.Duration(rng.IntN(2)) * time.Minute
		got := mustRun(t, e).Rows[0]
		passed := got.NDR == 0
		for _, trial := range got.trials {
			if trial.phase == searchPhase && trial.PPS < got.NDR-1 && trial.lost() > 0 {
				t.Fatalf("the NDR is %.0f, although %.0f lost packets", got.NDR, trial.PPS)
			}
			passed = passed || trial.lost() == 0 && trial.Duration == e.longest() && math.Round(trial.rate()) == got.NDR
		}
		if !passed || got.NDR > got.PDR {
			t.Fatalf("the NDR is %.0f and the PDR %.0f after %+v", got.NDR, got.PDR, got.trials)
		}
	}
}

func TestOneStallDoesNotDecide(t *testing.T) {
	for _, stall := range []func(*Outcome){func(o *Outcome) { o.Seconds *= 2 }, func(o *Outcome) { o.Late = 100 }} {
		d := &device{capacity: 1e6}
		d.meddle = func(_ Offer, o *Outcome) {
			if len(d.offers) == 3 {
				stall(o)
			}
		}
		if got := mustRun(t, experimentOn(d)).Rows[0]; !justBelow(got.NDR, d.capacity) {
			t.Errorf("the NDR is %.0f", got.NDR)
		}
	}
}

func TestFinalTrials(t *testing.T) {
	for sustained, mostLong := range map[float64]int{1e6: 2, 9e5: 18} {
		d := &device{capacity: 1e6}
		long := 0
		d.meddle = func(offer Offer, o *Outcome) {
			if offer.Duration == time.Minute {
				long++
				o.Delivered = min(o.Delivered, uint64(sustained*60))
			}
		}
		e := experimentOn(d)
		e.Final = time.Minute
		if got := mustRun(t, e).Rows[0]; !justBelow(got.NDR, sustained) || !justBelow(got.PDR, sustained/0.995) || long > mostLong {
			t.Errorf("a chain that sustains %.0f gave %.0f and %.0f in %d long trials", sustained, got.NDR, got.PDR, long)
		}
	}
}

func TestRefusesFlowsThatNeverComeOut(t *testing.T) {
	for want, meddle := range map[string]func(Offer, *Outcome){
		"no packet came back":        func(_ Offer, o *Outcome) { o.Delivered = 0 },
		"came out of 1 flow: denied": func(_ Offer, o *Outcome) { o.Silent = []string{"denied"} },
	} {
		if _, err := experimentOn(&device{meddle: meddle}).Run(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestInterruptionKeepsFinishedSizes(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	e := experimentOn(&device{capacity: 1e6, meddle: func(offer Offer, o *Outcome) {
		if o.FrameSize == 128 && !offer.WarmUp {
			cancel()
		}
	}})
	e.Sizes = StandardSizes
	if report, err := e.Run(ctx); !errors.Is(err, context.Canceled) || len(report.Rows) != 1 {
		t.Errorf("got %d sizes and %v", len(report.Rows), err)
	}
}

// The stand-in for Pktgen loses a tenth of what it sends.
func TestPktgenSession(t *testing.T) {
	flow := traffic.Flow{Name: "web", Match: steering.DefaultMatch("web"), Ingress: []string{"02:00:00:00:00:01"}}
	generator := Pktgen{
		Command: []string{testenv.Program(t, "lua5.4", "lua5.4"), "../pktgen/testdata/pktgen.lua", "26.02"},
		Traffic: pktgen.Traffic{Flows: []traffic.Flow{flow}},
	}
	session, err := generator.Open(t.Context(), traffic.Sizes{1518})
	if err != nil {
		t.Fatal(err)
	}
	got, err := session.Send(t.Context(), Offer{PPS: session.MaxPPS() / 2, Duration: time.Millisecond})
	if err := errors.Join(err, session.Close()); err != nil {
		t.Fatal(err)
	}
	if math.Abs(gbps(session.MaxPPS(), got.FrameSize)-10) > 0.01 || got.Sent == 0 || math.Abs(float64(got.Delivered)/float64(got.Sent)-0.9) > 0.001 {
		t.Errorf("got %+v on a link of %.0f packets a second", got, session.MaxPPS())
	}
}

func TestOutputs(t *testing.T) {
	e := experimentOn(&device{link: 1e6})
	e.Sizes, e.Relays = []traffic.Sizes{{64}, traffic.IMIX}, &device{link: 25e4}
	report, dir := mustRun(t, e), t.TempDir()
	var text strings.Builder
	encoded, err := json.Marshal(report)
	if err := errors.Join(err, report.Print(&text), report.Save(dir)); err != nil {
		t.Fatal(err)
	}
	outputs := map[string]string{"text": text.String(), "json": string(encoded)}
	for _, name := range Files {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		outputs[name] = string(content)
	}
	for name, parts := range map[string][]string{
		"text":           {"1000000+", "imix (relays)", "4.00 times the NDR"},
		"json":           {`"sizes":[{"size":64,"frame_size":64,"ndr_pps":1000000,"pdr_pps":1000000,"ndr_gbps":0.672,`, `"p50":500,"p90":1000,"p99":5000`, `{"size":"imix",`},
		"throughput.csv": {"\n64,deployment,64.0,1000000,0.672,maximum,1000000,0.672,maximum,100,200,1000,500,1000,5000,900,1800,9000\n", "\nimix,relays,353.8,250000,"},
		"trials.csv":     {"\n64,deployment,search,40000,10.000,400000,400000,0,0,0,40,80,400\n"},
		"throughput.svg": {"IMIX", "PDR of the relays", "at 90% of the PDR"},
	} {
		for _, part := range parts {
			if !strings.Contains(outputs[name], part) {
				t.Errorf("no %q in %s:\n%.2000s", part, name, outputs[name])
			}
		}
	}
}
