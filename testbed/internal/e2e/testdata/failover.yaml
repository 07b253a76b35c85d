# The cheapest server holds a VNF of each chain, and neither ingress.
servers:
  - {name: a, capacity: {cores: 3}}
  - {name: b, price: 2, capacity: {cores: 3}}
  - {name: c, price: 3, capacity: {cores: 3}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: one, chain: [forward, forward], spread: true, ingress: b}
  - {name: two, chain: [forward, forward], spread: true, ingress: c}
