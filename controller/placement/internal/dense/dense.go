// Package dense searches problems that are small enough to write out pair by pair.
//
// It works in rounds. In each, local searches and exact searches get a fixed
// amount of work apiece and run side by side, and then what they found is merged
// in a fixed order. So the threads decide how long it takes, but not the result.
package dense

import (
	"cmp"
	"context"
	"math"
	"runtime"

	"mvdp/controller/placement/internal/dense/chains"
	"mvdp/controller/placement/internal/dense/counting"
	"mvdp/controller/placement/internal/dense/knapsack"
	"mvdp/controller/placement/internal/dense/table"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// A round has up to mostWalks local searches, or with unlimited work one for each thread if that is more.
	leastWalks, mostWalks = 2, 8
	// walkWorkPerVNF lets a walk tighten its penalties and loosen them again several times.
	walkWorkPerVNF table.Work = 30_000
	// coreShare is the core search's work in a round, in walks.
	coreShare = 2
	// glanceWork is enough for the counting search to settle most problems with few kinds of VNF.
	glanceWork table.Work = 5_000_000
	// mostProvingShare bounds an exact search's work in a round, in walks.
	mostProvingShare = 64
)

// Options says where a search starts and how far it goes.
type Options struct {
	// Start is an assignment that need not fit, or nil.
	Start []int
	// Prices holds the relaxation's price for each entry of the table's Capacities, or is empty.
	Prices []float64
	// Work is what may be spent, by all threads together.
	Work table.Work
	// Workers bounds the threads in use; 0 is all. Only with unlimited work can it change the result.
	Workers int
	// Prove gives most of the work to the exact searches.
	Prove bool
}

// prover is an exact search that goes on from where it paused, with its own account of work.
type prover struct {
	run    func(*table.Answer, *table.Budget)
	budget *table.Budget
}

type search struct {
	Options
	answer  *table.Answer
	provers []prover
	core    *coreSearch
	walkers []*chains.Walker
	pool    chains.Pool
	// walkWork is the work of one walk, and idleRounds counts the rounds since the last better plan.
	walkWork   table.Work
	idleRounds int
}

// Search returns the best plan and bound that it finds before its work is spent or the context ends.
func Search(ctx context.Context, t *table.Table, o Options) *table.Answer {
	s := &search{Options: o, answer: table.NewAnswer(t)}
	if len(s.Prices) == 0 {
		s.Prices = make([]float64, len(t.Capacities))
	}
	if o.Start != nil {
		s.answer.Offer(o.Start)
	}
	if !s.answer.Proved() {
		s.tryCounting(ctx, t)
	}
	if !s.answer.Proved() {
		s.prepare(ctx, t)
	}
	for s.Work > 0 && !s.answer.Proved() && ctx.Err() == nil {
		s.round(ctx)
	}
	return s.answer
}

// tryCounting brings in the counting search where it knows something that the
// knapsacks do not: several resources, spread, or what is alike.
func (s *search) tryCounting(ctx context.Context, t *table.Table) {
	counts := counting.New(t)
	if counts == nil || t.Resources == 1 && len(t.Flows) == 0 && !counts.Symmetric() {
		return
	}
	budget := table.NewBudget(ctx, min(glanceWork, s.Work))
	counts.Run(s.answer, budget)
	s.provers = append(s.provers, prover{counts.Run, budget})
}

func (s *search) prepare(ctx context.Context, t *table.Table) {
	guide := chains.NewGuide(t, s.Prices)
	start := guide.Start(s.Start)
	if start == nil {
		s.answer.Raise(math.Inf(1))
		return
	}
	s.provers = append(s.provers, prover{knapsack.New(t, s.Prices).Run, table.NewBudget(ctx, 0)})
	s.core = &coreSearch{table: t, prices: s.Prices, budget: table.NewBudget(ctx, 0)}
	s.walkWork = max(1, min(walkWorkPerVNF*table.Work(t.VNFs), s.Work/mostWalks))
	count := int(min(max(s.Work/s.walkWork/4, leastWalks), mostWalks))
	if s.Work == table.Unlimited {
		count = max(count, cmp.Or(s.Workers, runtime.GOMAXPROCS(0)))
	}
	for seed := range count {
		s.walkers = append(s.walkers, chains.NewWalker(guide, start, uint64(seed)))
	}
}

func (s *search) round(ctx context.Context) {
	provingWork := s.walkWork
	if s.Prove {
		provingWork *= table.Work(min(mostWalks+s.idleRounds, mostProvingShare))
	}
	var tasks []func()
	answers := make([]*table.Answer, len(s.provers))
	for i, p := range s.provers {
		answers[i] = s.answer.Fork()
		p.budget.Grant(provingWork)
		tasks = append(tasks, func() { p.run(answers[i], p.budget) })
	}
	plans := make([]chains.Plan, 1+len(s.walkers))
	tasks = append(tasks, func() { plans[0] = s.core.run(&s.pool, coreShare*s.walkWork) })
	for i, walker := range s.walkers {
		tasks = append(tasks, func() { plans[1+i] = walker.Walk(&s.pool, table.NewBudget(ctx, s.walkWork)) })
	}
	parallel.For(s.Workers, len(tasks), func(task int) { tasks[task]() })
	s.Work -= provingWork*table.Work(len(answers)) + s.walkWork*table.Work(coreShare+len(s.walkers))
	s.merge(answers, plans)
}

func (s *search) merge(answers []*table.Answer, plans []chains.Plan) {
	before := s.answer.Cost
	for _, plan := range plans {
		if plan.Assignment != nil {
			s.answer.Offer(plan.Assignment)
			s.pool.Add(plan)
		}
	}
	for _, answer := range answers {
		s.answer.Merge(answer)
	}
	if s.answer.Assignment != nil {
		s.pool.Add(chains.Plan{Assignment: s.answer.Assignment, Cost: s.answer.Cost})
	}
	s.idleRounds++
	if s.answer.Cost < before {
		s.idleRounds = 0
	}
}
