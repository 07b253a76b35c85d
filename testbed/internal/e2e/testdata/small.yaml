servers:
  - {name: a, capacity: {cores: 3, memory: 1GiB}}
  - {name: "../b b", price: 2, capacity: {cores: 3, memory: 1GiB}}
  - {name: c, price: 3, capacity: {cores: 3, memory: 1GiB}}
functions:
  - {name: forward, demand: {cores: 1}}
  - {name: monitor, demand: {cores: 1}}
flows:
  - {name: web, chain: [forward, monitor], spread: true, ingress: c}
  - {name: "é \"x\"", chain: [monitor, forward], spread: true}
