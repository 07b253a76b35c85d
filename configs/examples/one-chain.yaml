# yaml-language-server: $schema=../deployment.schema.json
# Three VNFs on three servers, for `testbed throughput --relays` in a lab.
servers:
  - {name: s, count: 3, capacity: {cores: 1}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: chain, chain: [forward, forward, forward]}
