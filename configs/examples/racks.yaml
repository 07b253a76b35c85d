# yaml-language-server: $schema=../deployment.schema.json
# Two racks, with links that have speeds, costs and latencies, and labels on the servers.
# It names no agents, so it can be planned but not applied: try plan --explain.
switches:
  - {name: rack-a, uplink: {speed: 10Gbps, cost: 0.2, latency: 5us}} # without `to`, it goes to the root
  - {name: rack-b, uplink: {speed: 40Gbps, cost: 0.2, latency: 5us}}

servers:
  - name: a
    count: 2
    labels: {rack: a}
    capacity: {cores: 6}
    uplink: {to: rack-a, speed: 10Gbps, cost: 0.1, latency: 2us}
  - name: b
    count: 2
    price: 1.5
    labels: {rack: b, nic: x710}
    capacity: {cores: 6}
    uplink: {to: rack-b, speed: 25Gbps, cost: 0.1, latency: 2us}

functions:
  - {name: firewall, cost: 4, latency: 10us, demand: {cores: 1}}
  - {name: ids, cost: 8, latency: 20us, demand: {cores: 2}}
  - {name: vpn, cost: 6, latency: 15us, demand: {cores: 1}, only: [nic=x710]}

flows:
  # Small frames take more of a link: 1 Gbps of them is 1.31 Gbps on the wire.
  - {name: voice, chain: [firewall, vpn], rate: 1Gbps, frame_size: 64, max_latency: 45us}
  - {name: web, chain: [firewall, ids], rate: 4Gbps}
  - {name: video, chain: [firewall, ids], rate: 4Gbps}
  - {name: backup, chain: [firewall, ids], rate: 6Gbps}
  - {name: audit, chain: [firewall, firewall], rate: 500Mbps, spread: rack} # one in each rack
