package onvm

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mvdp/nfvm/steering"
)

// stockNF is what is known of one of OpenNetVM 21.10's example NFs, or of our monitor.
type stockNF struct {
	// options are all that a deployment may give it, since it runs as root. required must be among them.
	options  []option
	required string
	// hugepageMiB is 0 for less than one.
	hugepageMiB int
	// returnsToSender means that it takes no destination, and sends each packet out of a port to its source MAC.
	returnsToSender bool
}

// option is a flag and the kind of its value.
type option struct {
	flag  string
	value valueKind
}

// valueKind is how a value is shown in a usage line.
type valueKind string

const (
	noValue     valueKind = ""
	number      valueKind = "NUMBER"
	text        valueKind = "TEXT"
	shippedFile valueKind = "{file:NAME}"
)

var (
	positiveNumber = regexp.MustCompile(`^[1-9][0-9]{0,8}$`)
	// printInterval says how often an NF prints its counts.
	printInterval = option{"-p", number}
	plainNF       = stockNF{options: []option{printInterval}}
)

var stockNFs = map[string]stockNF{
	"simple_forward": plainNF,
	"aes_encrypt":    plainNF,
	"aes_decrypt":    plainNF,
	"flow_tracker":   plainNF,
	"simple_fwd_tb":  {options: []option{printInterval, {"-R", number}, {"-D", number}}},
	"payload_scan":   {options: []option{printInterval, {"-s", text}, {"-i", noValue}}, required: "-s"},
	// Its table for longest-prefix matches has 2^24 entries of 4 bytes, and so spills into a 33rd hugepage.
	"firewall":      {options: []option{printInterval, {"-f", shippedFile}, {"-b", noValue}}, required: "-f", hugepageMiB: 66},
	"basic_monitor": {options: []option{printInterval}, returnsToSender: true},
}

const (
	choosesPort  = "it chooses a port for each packet and sends it there itself, so nothing comes back to the chain"
	makesPackets = "it is a generator and tester that makes its own packets, and passes on none of a flow's"
)

// unchainable says why each of the other stock NFs cannot be a VNF.
var unchainable = map[string]string{
	"bridge":          choosesPort,
	"l2fwd":           choosesPort,
	"l3fwd":           choosesPort,
	"load_balancer":   choosesPort,
	"fair_queue":      "it starts a second NF under its own service ID, on a core that the plan has not given it",
	"nf_router":       "it chooses among local services by destination address, which is steering's work here",
	"flow_table":      "it takes each packet's next hop from an SDN controller, which is steering's work here",
	"test_flow_dir":   "it takes each packet's next hop from the manager's flow table, which is steering's work here",
	"arp_response":    "steering passes no ARP to a VNF, and itself answers for a flow's entry addresses",
	"scaling_example": "it starts further NFs under service IDs of its own choice; use a function's replicas instead",
	"speed_tester":    makesPackets,
	"load_generator":  makesPackets,
	"test_messaging":  "it tests messages between NFs, and passes on no packets",
}

// stockCatalogue has "forward" and "monitor", and each stock NF that is built.
func stockCatalogue(s Settings) map[string]entry {
	catalogue := map[string]entry{
		"forward": plainNF.entry("forward", s.inHome(s.examplePath("simple_forward"))),
		"monitor": plainNF.entry("monitor", s.ownProgram("monitor")),
	}
	for name, nf := range stockNFs {
		if path := s.inHome(s.examplePath(name)); executable(path) {
			catalogue[name] = nf.entry(name, path)
		}
	}
	return catalogue
}

func (nf stockNF) entry(name, path string) entry {
	args := []string{"-d", destinationPlaceholder, argsPlaceholder}
	if nf.returnsToSender {
		args = []string{argsPlaceholder}
	}
	return entry{Function{Name: name, Path: path, Args: args, Form: binaryForm, HugepageMiB: nf.hugepageMiB}, &nf}
}

// refused says why stock NFs are not in the catalogue. The operator's own entries can take their names.
func (p *platform) refused() map[string]string {
	reasons := maps.Clone(unchainable)
	for name := range stockNFs {
		reasons[name] = "it was not built in onvm.home when the agent started"
	}
	maps.DeleteFunc(reasons, func(name, _ string) bool { return p.catalogue[name].Path != "" })
	return reasons
}

// checkArgs reads a deployment's arguments as the NF's getopt would.
func (nf stockNF) checkArgs(name string, given []string, filesFolder string) error {
	refusal := fmt.Errorf("%s takes only %s, and not %q", name, nf.usage(), given)
	hasRequired := nf.required == ""
	for rest := given; len(rest) > 0; rest = rest[1:] {
		at := slices.IndexFunc(nf.options, func(o option) bool { return strings.HasPrefix(rest[0], o.flag) })
		if at < 0 {
			return refusal
		}
		o := nf.options[at]
		value := strings.TrimPrefix(rest[0], o.flag)
		if value == "" && o.value != noValue && len(rest) > 1 {
			rest = rest[1:]
			value = rest[0]
		}
		if !o.value.fits(value, filesFolder) {
			return refusal
		}
		hasRequired = hasRequired || o.flag == nf.required
	}
	if !hasRequired {
		return fmt.Errorf("%s needs %s among its function's args: it takes %s", name, nf.required, nf.usage())
	}
	return nil
}

func (kind valueKind) fits(value, filesFolder string) bool {
	switch kind {
	case number:
		return positiveNumber.MatchString(value)
	case text:
		return value != "" && !strings.ContainsRune(value, 0)
	case shippedFile:
		return filesFolder != "" && strings.HasPrefix(filepath.Clean(value), filepath.Clean(filesFolder)+"/")
	}
	return value == ""
}

func (nf stockNF) usage() string {
	var options []string
	for _, o := range nf.options {
		options = append(options, strings.TrimSpace(o.flag+" "+string(o.value)))
	}
	return strings.Join(options, ", ")
}

// CheckPlace lets an NF that returns packets to their sender run only where steering would do just that with them.
func (p *platform) CheckPlace(function string, service steering.Service, table steering.Table) error {
	if stock := p.catalogue[function].stock; stock == nil || !stock.returnsToSender {
		return nil
	}
	refuse := func(condition string) error {
		return fmt.Errorf("%s sends each packet straight back to its sender, so %s; the function monitor works anywhere", function, condition)
	}
	if table.Carriage == steering.CarriageMAC {
		return refuse("it needs carriage: nsh, which keeps the sender's address")
	}
	for _, route := range table.Routes {
		switch {
		case route.Hop == service.After(true):
			return refuse("its flow cannot be symmetric")
		case route.Hop != service.After(false):
		case route.Exit == nil:
			return refuse("it must be the last of its chain, on the server where the flow leaves")
		case route.Exit.MAC != "" || route.Exit.Port != p.ports.ids[0]:
			return refuse("its flow's egress cannot name a MAC or another port")
		}
	}
	return nil
}
