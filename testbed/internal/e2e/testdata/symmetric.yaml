servers:
  - {name: a, capacity: {cores: 3}}
  - {name: b, price: 2, capacity: {cores: 3}}
  - {name: c, price: 3, capacity: {cores: 3}}
functions:
  - {name: forward, demand: {cores: 1}}
  - {name: monitor, replicas: 3, demand: {cores: 1}}
flows:
  - {name: web, chain: [forward, monitor], symmetric: true, match: {protocol: udp, destination_port: 443}}
