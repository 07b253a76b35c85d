# Two NFs that are not ours: a script that is shipped with its list, and tcpdump as a filter.
servers:
  - {name: s1, capacity: {cores: 4}}
  - {name: s2, capacity: {cores: 4}}
functions:
  - name: blocklist
    run: python
    files: [blocklist.py, blocked.txt]
    args: ["{file:blocklist.py}", "{file:blocked.txt}"]
    demand: {cores: 1}
  - {name: udp-only, run: tcpdump, args: [udp], demand: {cores: 1}}
flows:
  - {name: welcome, chain: [blocklist, udp-only], match: {protocol: udp, source: 198.18.1.0/24}}
  - {name: unwelcome, chain: [blocklist], match: {protocol: udp, source: 198.18.2.0/24}}
