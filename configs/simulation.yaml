# Settings of `testbed simulate`. A file given with -f needs only the keys that it changes.
#
# The paper gives its server types, its chain lengths and its numbers of flows.
# It gives no demands, baseline costs or server counts, so those are chosen here,
# each for the reason beside it and none from the results.

seed: 1
runs: 30        # the paper's points are means of at least 30
quick_runs: 3   # for --quick; the fewest that give a usable confidence interval

topology:
  access_switches: 450          # the only size that the paper names
  servers_per_access_switch: 2  # 900 servers, of whose CPU 5,000 flows use about two thirds
  access_per_aggregation: 15    # a common fan-in; only the figure `network` gives the switches links

servers:
  # equal: as many of each type, since the paper's table lists them without counts.
  # google: in proportion to `machines`.
  mix: equal
  # What 1.0 stands for below: a two-socket server, with the usual 4 GiB a CPU.
  cpu: 64
  memory: 256GiB
  # The paper's Table 3. A server's price is its cpu times its memory, as there.
  # `machines` counts them in Google's 2011 cluster trace (Wilkes and Reiss).
  types:
    - {cpu: 0.5, memory: 0.5, machines: 6732}
    - {cpu: 0.5, memory: 0.25, machines: 3863}
    - {cpu: 0.5, memory: 0.75, machines: 1001}
    - {cpu: 1, memory: 1, machines: 795}
    - {cpu: 0.25, memory: 0.25, machines: 126}
    - {cpu: 0.5, memory: 0.12, machines: 52}
    - {cpu: 0.5, memory: 0.03, machines: 5}
    - {cpu: 0.5, memory: 0.97, machines: 5}

functions:
  # Each run draws its own functions, uniformly from these ranges, so that no
  # result hangs on one catalogue. The three weights stand for forwarding and
  # monitoring, for NAT and firewalls, and for inspection and encryption, each
  # about two or three times the one before. Heavier ones cost more, and the
  # ranges overlap because a licence need not follow the CPU.
  weights:
    - name: light
      count: 4
      cost: {from: 5, to: 20}
      cpu: {from: 0.05, to: 0.15}
      cpu_per_gbps: {from: 0.1, to: 0.4}
      memory: {from: 128MiB, to: 512MiB}
    - name: medium
      count: 4
      cost: {from: 15, to: 40}
      cpu: {from: 0.15, to: 0.35}
      cpu_per_gbps: {from: 0.4, to: 1.2}
      memory: {from: 256MiB, to: 1GiB}
    - name: heavy
      count: 4
      cost: {from: 30, to: 60}
      cpu: {from: 0.3, to: 0.6}
      cpu_per_gbps: {from: 1, to: 2.2}
      memory: {from: 1GiB, to: 2GiB}
  # A function's CPU and memory on each type of server differ from those drawn by
  # up to this share: about what separates two generations of processor.
  type_variation: 0.25

flows:
  chain: {from: 6, to: 10}  # the paper's "8 on average"
  # Log-normal rates, since most flows are small and a few are large.
  median_rate: 200Mbps
  rate_sigma: 0.8
  largest_rate: 5Gbps       # half of a 10 Gbps link

# The share of opt's usual fixed work that each run gets: a few tenths of a
# second. It is work and not time, so that a seed gives the same costs anywhere.
opt_effort: 0.01

# Figures 2a, 2b and 3 to 6. The cluster stays the same, since the paper's
# overload grows with the flows.
by_flows:
  flows: [1000, 2000, 3000, 4000, 5000]

# Figure 2c. Flows grow with the network, to about as many VNFs as 5,000 flows of 8.
by_switches:
  access_switches: [90, 180, 270, 360, 450]
  flows_per_switch: 6
  chain: 15

# Figure 2d. The paper's cost for chains of 8 is half of its cost for 5,000 flows.
by_length:
  lengths: [2, 4, 6, 8, 10]
  flows: 2500

# Figure 5 also has sizes small enough for branch and bound to branch: one server
# of each type, filled up to the load of the large cluster.
small:
  access_switches: 4
  flows: [5, 10, 20, 30, 45]

# Algorithm 2 as published, on the most flows of by_flows. Its analysis needs a
# below 1; the larger values show what it would take to stop the overbooking.
# Prices are raised to each exponent: 0 makes them equal, and 1 leaves them alone.
overbooking:
  a: [0.001, 0.1, 10, 1000, 100000, 10000000]
  price_exponents: [0, 0.0001, 0.001, 0.01, 0.1, 1]

# Flows come and go while the popularity of each function drifts.
churn:
  access_switches: 48  # small, since every epoch needs a bound
  flows: 640           # about 80% of the CPU, where refusals begin to be possible
  epochs: 24
  turnover: 0.125      # the share replaced in an epoch: all flows three times over
  drift: 0.8           # popularity swings by this share, through one cycle in all
  max_moves: 100       # an epoch's budget for rebalancing, about 2% of the VNFs

# The figure `network`, which is ours: the same workload with links that have speeds and costs.
# Each flow enters at a server drawn at random, and senders and receivers are at the core.
network:
  access_switches: 60            # small, since every scheme places each workload twice
  flows: [160, 320, 480, 640]    # up to the share of the CPU that by_flows reaches
  frame_size: 512
  # Ordinary port speeds, oversubscribed 1.25 to 1 and 1.5 to 1. The cost is for each Gbps
  # at each crossing, so a hop across the core costs a median flow 1.2: less than most VNFs.
  server: {speed: 25Gbps, cost: 1}
  access: {speed: 40Gbps, cost: 1}
  aggregation: {speed: 400Gbps, cost: 1}
