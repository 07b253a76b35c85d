package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/reconcile"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// promise is what the controller has acknowledged about one flow or server.
type promise struct {
	// holds is false unless the last command about it succeeded, with no other under way beside it.
	holds bool
	// flow is nil for one that is gone.
	flow    *flow
	drained bool
	// begun counts the commands about it, and open those that are unanswered.
	begun, open int
}

// operator gives commands, and remembers what it was promised.
type operator struct {
	w        *world
	file     map[string]*flow
	promises map[string]*promise
	// forcing counts, by server, the unanswered commands that may go on without it.
	forcing  map[string]int
	commands int
	open     int
}

func newOperator(w *world) operator {
	return operator{w: w, file: map[string]*flow{}, promises: map[string]*promise{}, forcing: map[string]int{}}
}

func (o *operator) act(r *rand.Rand) {
	if len(o.w.stored.State.Servers) == 0 {
		o.apply(r)
		return
	}
	if r.IntN(60) == 0 {
		o.destroy(r)
		return
	}
	pick(r, o.apply, o.apply, o.add, o.add, o.add, o.remove, o.remove, o.drain, o.drain, o.undrain, o.undrain, o.cordon, o.rebalance, o.status)(r)
}

// give runs a command. If it succeeds, each of the promises holds for its subject. One that is nil promises nothing.
func (o *operator) give(text string, command reconcile.Command, promises map[string]*promise, forces ...string) {
	w := o.w
	if w.leader == nil && w.mode == commandsOnly {
		w.startController(false)
	} else if w.leader == nil || !w.leader.serves {
		return
	}
	o.commands++
	o.open++
	number, alone := o.commands, map[string]int{}
	w.logf("COMMAND %d: %s", number, text)
	for subject := range promises {
		if o.promises[subject] == nil {
			o.promises[subject] = &promise{}
		}
		p := o.promises[subject]
		p.holds, p.begun, p.open = false, p.begun+1, p.open+1
		if p.open == 1 {
			alone[subject] = p.begun
		}
	}
	for _, name := range forces {
		o.forcing[name]++
	}
	w.leader.submit(command, func(value any, err error) {
		o.open--
		for _, name := range forces {
			o.forcing[name]--
		}
		for subject, made := range promises {
			p := o.promises[subject]
			if p.open--; err == nil && made != nil && alone[subject] == p.begun {
				p.holds, p.flow, p.drained = true, made.flow, made.drained
				if p.flow != nil && saysThatItForwards(command, value, subject) {
					w.checker.oblige(subject)
				}
			}
		}
		if w.checker.stale = true; err != nil {
			w.logf("command %d fails: %v", number, err)
		} else {
			w.logf("command %d succeeds", number)
		}
		if described, is := value.(*service.Plan); is && err == nil && len(described.Warnings) > 0 {
			w.logf("it warns: %s", strings.Join(described.Warnings, "\n"))
		}
	})
}

// saysThatItForwards reports whether a command's success means that a flow works, and not only that it is stored.
func saysThatItForwards(command reconcile.Command, answer any, flow string) bool {
	if add, is := command.(reconcile.AddFlow); is {
		return !add.NoWait
	}
	return !slices.ContainsFunc(answer.(*service.Plan).Warnings, func(warning string) bool {
		_, flows, found := strings.Cut(warning, "lost or impaired: flows ")
		return found && slices.Contains(strings.Split(flows, ", "), flow) || strings.HasPrefix(warning, "flow "+flow+" ")
	})
}

func (o *operator) anyServer(r *rand.Rand) string { return pick(r, o.w.servers...).name }

func (o *operator) apply(r *rand.Rand) {
	var flows, prices []string
	promises := map[string]*promise{}
	for _, name := range fileFlows {
		switch old, chance := o.file[name], r.IntN(8); {
		case old == nil && chance < 6:
			o.file[name] = o.newFlow(r, name)
		case old != nil && chance == 0:
			o.file[name] = nil
		case old != nil && chance < 4:
			o.file[name] = o.edit(r, old)
		}
		if promises[name] = (&promise{flow: o.file[name]}); o.file[name] != nil {
			flows = append(flows, o.file[name].String())
		}
	}
	servers, forces := o.w.servers, []string(nil)
	if last := servers[len(servers)-1].name; r.IntN(8) == 0 {
		servers, forces, promises[last] = servers[:len(servers)-1], []string{last}, nil
	}
	text := "functions:\n"
	for _, name := range programs {
		text += fmt.Sprintf("- {name: %s, demand: {cores: 1}}\n", name)
	}
	text += "servers:\n"
	for _, s := range servers {
		price := fmt.Sprint(1 + r.IntN(9))
		prices = append(prices, price)
		text += fmt.Sprintf("- {name: %s, agent: %q, price: %s, capacity: {cores: %d}}\n", s.name, s.Address(), price, o.w.cores)
	}
	deployment, err := spec.Parse("simulated.yaml", []byte(text+"flows: ["+strings.Join(flows, ", ")+"]"))
	if err != nil {
		o.w.logf("the file is refused: %v", err)
		return
	}
	request := plan.Request{Deployment: deployment, Prune: r.IntN(6) == 0}
	request.Options.Effort = 0.01
	for _, name := range onlineFlows {
		if request.Prune {
			promises[name] = &promise{}
		}
	}
	text = fmt.Sprintf("apply, prune %v, servers priced %v\n%s", request.Prune, prices, strings.Join(flows, "\n"))
	o.give(text, reconcile.Apply{Request: request}, promises, forces...)
}

func (o *operator) add(r *rand.Rand) {
	f, noWait := o.newFlow(r, pick(r, onlineFlows...)), r.IntN(5) == 0
	command := reconcile.AddFlow{Flow: service.AddFlowRequest{Flow: []byte(f.String())}.Parse, NoWait: noWait}
	for range pick(r, 1, 1, 1, 2) { // several clients may add one flow
		o.give(fmt.Sprintf("flow add %s, no-wait %v", f, noWait), command, map[string]*promise{f.name: {flow: f}})
	}
}

func (o *operator) remove(r *rand.Rand) {
	name := pick(r, allFlows...)
	o.give("flow remove "+name, reconcile.RemoveFlow{Name: name}, map[string]*promise{name: {}})
}

func (o *operator) drain(r *rand.Rand) {
	name := o.anyServer(r)
	promises := map[string]*promise{name: {drained: true}}
	if r.IntN(5) == 0 {
		o.give("drain --force "+name, reconcile.Drain{Server: name, Force: true}, promises, name)
	} else {
		o.give("drain "+name, reconcile.Drain{Server: name}, promises)
	}
}

func (o *operator) undrain(r *rand.Rand) {
	name := o.anyServer(r)
	for _, s := range o.w.servers {
		if stored := o.w.stored.State.Servers[s.name]; stored != nil && (stored.Drained || stored.Cordoned) {
			name = s.name
		}
	}
	o.give("undrain "+name, reconcile.Undrain{Server: name}, map[string]*promise{name: {}})
}

func (o *operator) cordon(r *rand.Rand) {
	name := o.anyServer(r)
	o.give("cordon "+name, reconcile.Cordon{Server: name}, nil)
}

func (o *operator) rebalance(r *rand.Rand) {
	command := reconcile.Rebalance{MaxMoves: 1 + r.IntN(6), AllowBreaks: r.IntN(2) == 0}
	o.give(fmt.Sprintf("rebalance, %d moves, allow-breaks %v", command.MaxMoves, command.AllowBreaks), command, nil)
}

func (o *operator) status(*rand.Rand) { o.give("status", reconcile.Status{}, nil) }

func (o *operator) destroy(r *rand.Rand) {
	command, promises := reconcile.Destroy{Force: r.IntN(2) == 0}, map[string]*promise{}
	var forces []string
	for _, s := range o.w.servers {
		if promises[s.name] = nil; command.Force {
			forces = append(forces, s.name)
		}
	}
	for _, name := range allFlows {
		promises[name] = &promise{}
	}
	o.give(fmt.Sprint("destroy, force ", command.Force), command, promises, forces...)
}
