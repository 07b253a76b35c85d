package lp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/relax/dense"
)

// batchSize is how many items' outer products are taken off the matrix at once, which keeps them in cache.
const batchSize = 200

// normalEquations is the system for the change in prices. With θ the ratios and a the demands, its matrix is
//
//	diag(θ of the slacks) + Σ over items of [ Σ θ·a·aᵀ − (Σ θ·a)(Σ θ·a)ᵀ ÷ Σ θ ]
//
// where the inner sums are over the item's pairs.
type normalEquations struct {
	matrix *dense.Symmetric
	// itemRatio holds each item's Σ θ.
	itemRatio []float64
	// batch has a row for each price and a column for each of some items. blocks has the entries within each bin.
	batch, blocks []float64
}

func (n *normalEquations) solve(b []float64) { n.matrix.Solve(b) }

// factor forms the matrix and factors it. It reports false if the context ended first.
//
// Near the optimum one θ of an item outweighs the others by far, and the two terms nearly cancel within its bin.
// So the entries within a bin are added up apart, with the sum of the other θ as a factor.
func (p *interior) factor() bool {
	n, d := &p.normal, p.Resources
	if n.matrix == nil {
		*n = normalEquations{dense.NewSymmetric(p.rows), make([]float64, len(p.Weights)), make([]float64, p.rows*batchSize), make([]float64, p.rows*d)}
	}
	n.matrix.Clear()
	clear(n.blocks)
	for first := 0; first < len(p.Weights); first += batchSize {
		if p.ctx.Err() != nil {
			return false
		}
		clear(n.batch)
		for column := range min(batchSize, len(p.Weights)-first) {
			p.addItem(first+column, column)
		}
		n.matrix.SubtractProducts(n.batch, batchSize, p.workers)
	}
	for r := range p.rows {
		row := n.matrix.Row(r)
		copy(row[r-r%d:], n.blocks[r*d:][:r%d+1])
		row[r] += p.ratio[p.pairs+r]
	}
	n.matrix.Factor(p.workers)
	return true
}

// addItem writes an item's column of the batch, and adds to the blocks.
func (p *interior) addItem(item, column int) {
	n, d, from := &p.normal, p.Resources, int(p.start[item])
	ratios := p.ratio[from:p.start[item+1]]
	largest := floats.MaxIdx(ratios)
	rest := floats.Sum(ratios[:largest]) + floats.Sum(ratios[largest+1:])
	total := rest + ratios[largest]
	n.itemRatio[item] = total
	root := 1 / math.Sqrt(total)
	for c, ratio := range ratios {
		others, first, use := total-ratio, int(p.bin[from+c])*d, p.use[(from+c)*d:][:d]
		if c == largest {
			others = rest
		}
		weight := ratio * others * root * root
		for k, amount := range use {
			n.batch[(first+k)*batchSize+column] = ratio * root * amount
			block, weighted := n.blocks[(first+k)*d:][:k+1], weight*amount
			for l := range block {
				block[l] += weighted * use[l]
			}
		}
	}
}
