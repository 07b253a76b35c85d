# Each VNF declares 32 MiB, so all three fit on the cheap server. Each uses about four times that.
servers:
  - {name: cheap, capacity: {cores: 4, memory: 256MiB}}
  - {name: dear, price: 2, capacity: {cores: 4, memory: 1GiB}}
functions:
  - {name: glutton, run: forward, args: [--hold, 96MiB], demand: {cores: 1, memory: 32MiB}}
flows:
  - {name: one, chain: [glutton], ingress: cheap}
  - {name: two, chain: [glutton], ingress: cheap}
  - {name: three, chain: [glutton], ingress: cheap}
