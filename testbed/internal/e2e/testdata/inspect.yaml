servers:
  - {name: a, capacity: {cores: 4}}
  - {name: b, price: 2, capacity: {cores: 4}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: dns, chain: [forward, forward], spread: true, symmetric: true, match: {protocol: udp, destination_port: 53}}
