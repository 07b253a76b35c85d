# Packets enter at b, and pass a VNF on the cheapest server that will take it.
servers:
  - {name: a, capacity: {cores: 2}}
  - {name: b, price: 9, capacity: {cores: 2}}
  - {name: c, price: 3, capacity: {cores: 2}}
  - {name: d, price: 4, capacity: {cores: 2}}
  - {name: e, price: 5, capacity: {cores: 2}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: one, chain: [forward], ingress: b}
