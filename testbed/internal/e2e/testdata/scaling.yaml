servers:
  - {name: a, capacity: {cores: 2}}
functions:
  - {name: forward, max_replicas: 2, demand: {cores: 1}}
flows:
  - {name: web, chain: [forward], match: {protocol: udp}}
