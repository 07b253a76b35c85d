carriage: mac
servers:
  - {name: a, capacity: {cores: 3}}
  - {name: b, capacity: {cores: 3}}
functions:
  - {name: forward, demand: {cores: 1}}
flows:
  - {name: both, chain: [forward, forward], spread: true, rate: 2Mbps}
  - {name: one, chain: [forward], rate: 1Mbps}
