servers:
  - {name: a, capacity: {cores: 12}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: resident, chain: [forward]}
