package model

import (
	"math"
	"math/bits"
	"slices"
)

// NumberAlike gives each of n things the number of its class of equal ones, and returns each class's first member.
// Classes are numbered in order of appearance.
func NumberAlike(n int, hash func(i int) uint64, equal func(a, b int) bool) (classOf, firsts []int) {
	classOf = make([]int, n)
	byHash := map[uint64]int{}
	for i := range n {
		h := hash(i)
		class, found := byHash[h]
		for found && !equal(firsts[class], i) {
			h++
			class, found = byHash[h]
		}
		if !found {
			class, byHash[h], firsts = len(firsts), len(firsts), append(firsts, i)
		}
		classOf[i] = class
	}
	return classOf, firsts
}

// MixBits adds a value to a hash.
func MixBits(h, value uint64) uint64 {
	return bits.RotateLeft64((h^value)*0x9e3779b97f4a7c15, 29) + 1
}

func mixFloats(h uint64, values ...float64) uint64 {
	for _, value := range values {
		h = MixBits(h, math.Float64bits(value))
	}
	return h
}

// AlikeKinds numbers some kinds so that equal ones have the same number, and returns the first kind of each number.
func AlikeKinds(kinds []*Kind) (classOf, firsts []int) {
	sets := map[*ServerSet]uint64{}
	return NumberAlike(len(kinds),
		func(i int) uint64 {
			k := kinds[i]
			if _, known := sets[k.Allowed]; !known && k.Allowed != nil {
				for _, word := range k.Allowed.words {
					sets[k.Allowed] = MixBits(sets[k.Allowed], word)
				}
			}
			return mixFloats(mixFloats(sets[k.Allowed], k.Cost...), k.Demand...)
		},
		func(i, j int) bool {
			a, b := kinds[i], kinds[j]
			sameSet := a.Allowed == b.Allowed || a.Allowed != nil && b.Allowed != nil && slices.Equal(a.Allowed.words, b.Allowed.words)
			return sameSet && slices.Equal(a.Cost, b.Cost) && slices.Equal(a.Demand, b.Demand)
		})
}

// classify merges the kinds that are in use and equal. It returns each VNF's class, and each class's kind.
func classify(p *Problem) (classOf []int, kinds []*Kind) {
	place := make([]int, len(p.Kinds)) // 1 + each kind's index in used
	var used []*Kind
	for _, k := range p.VNFs {
		if place[k] == 0 {
			used = append(used, &p.Kinds[k])
			place[k] = len(used)
		}
	}
	classOfUsed, firsts := AlikeKinds(used)
	for _, first := range firsts {
		kinds = append(kinds, used[first])
	}
	classOf = make([]int, len(p.VNFs))
	for j, k := range p.VNFs {
		classOf[j] = classOfUsed[place[k]-1]
	}
	return classOf, kinds
}

// alikeTypes numbers the servers so that two have the same number if no kind tells their types apart.
func alikeTypes(p *Problem, kinds []*Kind) []int {
	typed := slices.DeleteFunc(slices.Clone(kinds), func(k *Kind) bool { return len(k.Cost) == 1 && len(k.Demand) == len(p.Resources) })
	typeOf, examples := NumberAlike(len(p.Servers),
		func(i int) uint64 { return uint64(p.Servers[i].Type) },
		func(a, b int) bool { return p.Servers[a].Type == p.Servers[b].Type })
	models, hashes := make([]Server, len(examples)), make([]uint64, len(examples))
	for t, example := range examples {
		models[t] = Server{Type: p.Servers[example].Type, Price: 1, Capacity: p.Servers[example].Capacity}
	}
	for _, kind := range typed {
		for t := range models {
			hashes[t] = mixFloats(mixFloats(hashes[t], kind.CostOn(&models[t])), kind.DemandOn(&models[t])...)
		}
	}
	merged, _ := NumberAlike(len(models), func(t int) uint64 { return hashes[t] }, func(a, b int) bool {
		return !slices.ContainsFunc(typed, func(k *Kind) bool {
			return k.CostOn(&models[a]) != k.CostOn(&models[b]) || !slices.Equal(k.DemandOn(&models[a]), k.DemandOn(&models[b]))
		})
	})
	for i, t := range typeOf {
		typeOf[i] = merged[t]
	}
	return typeOf
}

// serverFamilies numbers the servers so that two have the same number if they differ at most in price and
// in how much they have of the resources that both offer.
func serverFamilies(p *Problem, kinds []*Kind) []int {
	typeOf := alikeTypes(p, kinds)
	var sets []*ServerSet
	seen := map[*ServerSet]bool{nil: true}
	hashes := make([]uint64, len(p.Servers))
	for _, kind := range kinds {
		if seen[kind.Allowed] {
			continue
		}
		seen[kind.Allowed], sets = true, append(sets, kind.Allowed)
		for i := range hashes {
			if kind.Allowed.Has(i) {
				hashes[i] = MixBits(hashes[i], uint64(len(sets)))
			}
		}
	}
	familyOf, _ := NumberAlike(len(p.Servers),
		func(i int) uint64 {
			h := MixBits(hashes[i], uint64(typeOf[i]))
			for k, capacity := range p.Servers[i].Capacity {
				if capacity == 0 {
					h = MixBits(h, uint64(k))
				}
			}
			return h
		},
		func(a, b int) bool {
			return typeOf[a] == typeOf[b] &&
				slices.EqualFunc(p.Servers[a].Capacity, p.Servers[b].Capacity, func(x, y float64) bool { return (x == 0) == (y == 0) }) &&
				!slices.ContainsFunc(sets, func(s *ServerSet) bool { return s.Has(a) != s.Has(b) })
		})
	return familyOf
}
