# Each function has a server of its own, so every edit changes hops between servers.
servers:
  - {name: a, capacity: {cores: 3}}
  - {name: b, capacity: {cores: 3}}
  - {name: c, capacity: {cores: 3}}
functions:
  - {name: first, run: forward, only: [a], demand: {cores: 1}}
  - {name: second, run: forward, only: [b], demand: {cores: 1}}
  - {name: extra, run: monitor, only: [c], demand: {cores: 1}}
flows:
  - {name: web, chain: [first, second], ingress: b}
