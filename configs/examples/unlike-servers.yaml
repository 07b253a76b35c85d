# yaml-language-server: $schema=../deployment.schema.json
# Costs and demands that differ by type of server and by flow.
# It names no agents, so it can be planned but not applied: try plan --explain.
servers:
  - name: old
    count: 4 # old-1 to old-4, of type old
    price: 0.6
    capacity: {cpu: 8, memory: 16GiB}
  - name: new
    count: 2
    price: 1.5
    capacity: {cpu: 32, memory: 128GiB, crypto: 40Gbps} # any name is a resource

functions:
  - name: firewall
    cost: 4
    demand: {cpu: 500m, memory: 1GiB}
    demand_per_gbps: {cpu: 0.8}
    by_type:
      - {type: new, demand_per_gbps: {cpu: 0.4}} # the rest stays as above
  - name: vpn
    cost: 10
    demand: {cpu: 1, memory: 512MiB}
    demand_per_gbps: {crypto: 1Gbps} # the old servers have none, so it cannot run there
  - name: ids
    cost: 20
    demand: {cpu: 4, memory: 6GiB}
    avoid: old-1

flows:
  - {name: branch, rate: 2Gbps, chain: [vpn, firewall, ids], spread: true}
  - {name: guests, rate: 500Mbps, chain: [firewall]}
  - name: datacentre
    rate: 10Gbps
    chain:
      - firewall
      - {function: ids, demand: {memory: 24GiB}} # this VNF alone needs more
