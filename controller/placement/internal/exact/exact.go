// Package exact is branch and bound for problems that are small enough to write out pair by pair. The local search
// runs beside it, and supplies the plans that it must beat.
//
// It works in rounds. In each, local searches and exact searches get a fixed
// amount of work apiece and run side by side, and then what they found is merged
// in a fixed order. So the threads decide how long it takes, but not the result.
package exact

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"mvdp/controller/placement/internal/exact/counting"
	"mvdp/controller/placement/internal/exact/knapsack"
	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/pack"
	"mvdp/controller/placement/internal/parallel"
	"mvdp/controller/placement/internal/search"
)

const (
	// MaxPairs bounds VNFs times servers.
	MaxPairs = 1 << 17
	// A round has up to mostWalks local searches, or with unlimited work one for each thread if that is more.
	leastWalks, mostWalks = 2, 8
	// walkWorkPerVNF lets a walk tighten its penalties and loosen them again several times.
	walkWorkPerVNF parallel.Work = 30_000
	// glanceWork is enough for the counting search to solve most problems with few kinds of VNF.
	glanceWork parallel.Work = 5_000_000
	// cutWork is enough to strengthen the counting search's relaxation of a tiny problem.
	cutWork parallel.Work = 20_000_000
	// On a tiny problem the counting search, with its cuts, is nearly always the one that finds the proof.
	tinyCountingShares = 8
	// mostProvingShare bounds an exact search's work in a round, in walks.
	mostProvingShare = 64
)

// Suits reports whether a problem is small enough.
func Suits(p *model.Problem) bool { return len(p.VNFs)*len(p.Servers) <= MaxPairs }

// Tiny reports whether a problem is so small that the exact methods often finish before a local search has begun to pay.
func Tiny(p *model.Problem) bool { return len(p.VNFs)*len(p.Servers) <= 400 }

// Options says where a search starts and how far it goes.
type Options struct {
	// Start is an assignment that need not fit. Best is one that does, or nil, and Bound is a cost that none can undercut.
	Start, Best []int
	Bound       float64
	// Packer, if not nil, searches as well until there is a plan.
	Packer *pack.Packer
	// Guide leads the local search, and Prices holds its dual prices server by server.
	Guide  *search.Guide
	Prices []float64
	// Work is what may be spent, by all threads together.
	Work parallel.Work
	// Workers bounds the threads in use; 0 is all. Only with unlimited work can it change the result.
	Workers int
	// Prove gives most of the work to the exact searches.
	Prove bool
	// Reached, if not nil, is told the cost and the bound after each round.
	Reached func(cost, bound float64)
}

// prover is an exact search that goes on from where it paused, with its own account of work.
type prover struct {
	run    func(*table.Answer, *parallel.Budget)
	budget *parallel.Budget
	// shares is how many grants of work it gets in a round.
	shares parallel.Work
}

type rounds struct {
	Options
	answer  *table.Answer
	provers []prover
	walkers []*search.Walker
	elite   search.Elite
	// walkWork is the work of one walk, and idleRounds counts the rounds since the last better plan.
	walkWork   parallel.Work
	idleRounds int
}

// Search returns the best plan and bound that it finds before its work is spent or the context ends.
func Search(ctx context.Context, in *model.Instance, o Options) *table.Answer {
	t := table.New(in)
	s := &rounds{Options: o, answer: table.NewAnswer(t)}
	if s.answer.Offer(o.Start); o.Best != nil {
		s.answer.Offer(o.Best)
	}
	s.answer.Raise(o.Bound)
	if !s.answer.Proved() {
		s.tryCounting(ctx, t)
	}
	if !s.answer.Proved() {
		s.prepare(ctx, t)
	}
	for s.Work > 0 && !s.answer.Proved() && ctx.Err() == nil {
		if s.round(ctx); o.Reached != nil {
			o.Reached(s.answer.Cost, s.answer.Bound)
		}
	}
	return s.answer
}

// tryCounting brings in the counting search where it knows something that the
// knapsacks do not: several resources, spread, or what is alike.
func (s *rounds) tryCounting(ctx context.Context, t *table.Table) {
	counts := counting.New(t, parallel.NewBudget(ctx, min(cutWork, s.Work)))
	if counts == nil || t.Resources == 1 && len(t.Groups) == 0 && !counts.Symmetric() {
		return
	}
	budget := parallel.NewBudget(ctx, min(glanceWork, s.Work))
	counts.Run(s.answer, budget)
	shares := parallel.Work(1)
	if s.Prove && Tiny(t.Problem) {
		shares = tinyCountingShares
	}
	s.provers = append(s.provers, prover{counts.Run, budget, shares})
}

func (s *rounds) prepare(ctx context.Context, t *table.Table) {
	s.provers = append(s.provers, prover{knapsack.New(t, s.Prices).Run, parallel.NewBudget(ctx, 0), 1})
	s.walkWork = max(1, min(walkWorkPerVNF*parallel.Work(t.VNFs), s.Work/mostWalks))
	count := int(min(max(s.Work/s.walkWork/4, leastWalks), mostWalks))
	if s.Work == parallel.Unlimited {
		count = max(count, cmp.Or(s.Workers, runtime.GOMAXPROCS(0)))
	}
	s.walkers = s.Guide.NewWalkers(s.Start, count)
}

func (s *rounds) round(ctx context.Context) {
	provingWork := s.walkWork
	if s.Prove {
		provingWork *= parallel.Work(min(mostWalks+s.idleRounds, mostProvingShare))
	}
	var tasks []func()
	answers := make([]*table.Answer, len(s.provers))
	for i, p := range s.provers {
		answers[i] = s.answer.Fork()
		p.budget.Grant(provingWork * p.shares)
		s.Work -= provingWork * p.shares
		tasks = append(tasks, func() { p.run(answers[i], p.budget) })
	}
	plans := make([]search.Plan, len(s.walkers))
	for i, walker := range s.walkers {
		tasks = append(tasks, func() { plans[i] = walker.Walk(&s.elite, parallel.NewBudget(ctx, s.walkWork)) })
	}
	var packed []int
	if s.Packer != nil && s.answer.Assignment == nil {
		// Finding any plan is all that matters now, so the packer gets as much work as all the walks. It is the longest task.
		budget := parallel.NewBudget(ctx, s.walkWork*parallel.Work(len(s.walkers)))
		tasks = slices.Insert(tasks, 0, func() { packed = s.Packer.Run(budget) })
	}
	parallel.For(s.Workers, len(tasks), func(task int) { tasks[task]() })
	s.Work -= s.walkWork * parallel.Work(len(s.walkers))
	if packed != nil {
		s.answer.Offer(packed)
	}
	s.merge(answers, plans)
}

func (s *rounds) merge(answers []*table.Answer, plans []search.Plan) {
	before := s.answer.Cost
	for _, plan := range plans {
		if plan.Assignment != nil {
			s.answer.Offer(plan.Assignment)
			s.elite.Add(plan)
		}
	}
	for _, answer := range answers {
		s.answer.Merge(answer)
	}
	if s.answer.Assignment != nil {
		s.elite.Add(search.Plan{Assignment: s.answer.Assignment, Cost: s.answer.Cost})
	}
	s.idleRounds++
	if s.answer.Cost < before {
		s.idleRounds = 0
	}
}
