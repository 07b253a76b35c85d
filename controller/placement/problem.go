// Package placement puts VNFs on servers at least cost, within every capacity:
// the multi-resource generalized assignment problem, with chains that must be
// spread and VNFs that are kept from some servers. It does no I/O.
//
// [Solve] makes a new plan, [Revise] changes one that runs, and a [Placer] takes one chain at a time.
// [Evaluate], [LowerBound], [Binding] and [Alternatives] check and explain a plan.
//
// The paper's Algorithm 1 is in internal/offline/algorithm1.go, and its Algorithm 2 in internal/online/algorithm2.go.
package placement

import "mvdp/controller/placement/internal/model"

// Problem is an instance, held in a form whose size is not VNFs times servers.
// Nothing in this package changes it, so its slices may be shared.
//
//	Resources []string  names the dimensions of every capacity and demand
//	Servers   []Server
//	Kinds     []Kind
//	VNFs      []int     each VNF's index into Kinds, in order of arrival
//	Flows     []Flow    cuts VNFs into consecutive chains; if empty, each VNF is a chain of its own
//	Network   *Network  nil where links are free, unlimited and take no time
//
// Cost(vnf, server) and Demand(vnf, server) return what a VNF costs and uses on a server. Validate() reports the first way
// in which the problem is malformed. Without(servers) returns it with no VNF allowed on those servers.
type Problem = model.Problem

// Server is a place for VNFs, with a Capacity for each resource.
// Its Type, counted from 0, selects among a Kind's costs and demands, and its Price multiplies the cost.
type Server = model.Server

// Kind is what alike VNFs cost and need. CostOn(server) and DemandOn(server) give both for one server.
//
//	Cost    []float64   one entry for each server type, or a single one for them all
//	Demand  []float64   one row of resources for each server type, end to end, or a single row for them all
//	Allowed *ServerSet  nil where every server is; kinds with the same restriction should share one set
type Kind = model.Kind

// Flow is the chain VNFs[First : First+Length].
//
//	Spread  bool      keeps VNFs at different positions on different servers; replicas may share one
//	Domains *Domains  if not nil, Spread keeps them in different domains instead
//	Traffic *Traffic  nil for a flow of no rate, with no named ends and no replicas
type Flow = model.Flow

// ServerSet is a set of indexes into Problem.Servers, with the methods Add(server) and Has(server).
// A nil set holds every server, and the zero value none.
type ServerSet = model.ServerSet

// Unplaced stands for the server of a VNF that has none.
const Unplaced = model.Unplaced

// NoFitError reports that no placement was found.
//
//	Proved    bool        tells "none exists" from "none was found with the work allowed"
//	VNF, Flow int         a VNF that could not be placed and its flow, each -1 where none is to blame
//	Spread    bool        that flow's VNFs cannot each have a server, or a domain, of their own
//	Shortages []Shortage  what is lacking
//	Totals    []Shortage  where no flow or VNF is to blame, all that is needed and offered of each resource, lacking or not
//	Links     []LinkShortage  the links that are too slow
//	Latency   time.Duration   unless 0, the least that the flow was found to take, which is more than it may
type NoFitError = model.NoFitError

// Shortage says that more is Needed of a Resource, an index into Problem.Resources, than is Available.
type Shortage = model.Shortage

// Evaluation is an assignment's Cost, its Loads by server and resource, its PeakLoad as the largest share of any
// capacity or link in use, and its Violations, which are empty where it fits. With a Network, LinkLoads holds a [Duplex]
// of Gbps for each node, and LinkCost is the links' part of Cost.
type Evaluation = model.Evaluation

// Violation is one breach of a Rule, by a VNF, on a Server, in a Resource. A field that the rule does not involve is -1.
// Its Link has a meaning only for RuleLink.
type Violation = model.Violation

// Rule names something that a placement must respect.
type Rule = model.Rule

// The rules.
const (
	RulePlaced   = model.RulePlaced   // every VNF has a server
	RuleAllowed  = model.RuleAllowed  // a VNF is on a server that its Kind allows
	RuleSpread   = model.RuleSpread   // no two VNFs of a spread flow share a server or a domain, unless they are replicas
	RuleCapacity = model.RuleCapacity // no load exceeds its capacity
	RuleLink     = model.RuleLink     // no link carries more than its speed
	RuleLatency  = model.RuleLatency  // no flow takes longer than it may; the violation names its first VNF
)

// Evaluate recomputes an assignment's cost and loads from a valid problem.
// A VNF whose server is missing or out of range counts as unplaced.
func Evaluate(p *Problem, assignment []int) Evaluation { return model.Evaluate(p, assignment) }
