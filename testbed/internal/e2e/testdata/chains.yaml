carriage: nsh
servers:
  - {name: a, capacity: {cores: 4}}
  - {name: b, price: 2, capacity: {cores: 4}}
  - {name: c, price: 3, capacity: {cores: 4}}
functions:
  - {name: forward, demand: {cores: 1}}
  - {name: slow, run: monitor, max_rate: 1Gbps, demand: {cores: 1}}
flows:
  - name: web
    chain: [slow, forward]
    rate: 2Gbps
    spread: true
    match: {priority: 10, vlan: 100, protocol: tcp, destination: "2001:db8::/32", destination_port: [80, 443, 8000-8099]}
  - {name: dns, chain: [forward], rate: 1Gbps, match: {priority: 1, protocol: udp, destination_port: 53}}
  - {name: rest, chain: [forward], rate: 1Gbps, match: {}}
