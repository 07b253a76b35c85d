# yaml-language-server: $schema=../deployment.schema.json
# Which packets belong to a flow, where they enter, and where they leave.
x-defaults: &spread # keys that start with x- only hold anchors
  chain: [forward, monitor]
  spread: true

servers:
  - name: edge
    agent: edge.lab.example:7400
    price: 2
    capacity: {cores: 4, memory: 30GiB}
  - name: rack
    count: 3
    agent: rack-{n}.lab.example:7400
    capacity: {cores: 20, memory: 60GiB}

functions:
  - {name: forward, demand: {cores: 1, memory: 48MiB}}
  - {name: monitor, demand: {cores: 1, memory: 80MiB}}

flows:
  - <<: *spread
    name: web
    match: {protocol: tcp, destination: 192.0.2.0/24, destination_port: 443}
    ingress: edge
    egress: {server: edge, mac: "02:00:00:00:00:01", port: 1} # on OpenNetVM
  - <<: *spread
    name: media
    match: {protocol: udp, source: 198.51.100.0/24, destination_port: 16384-32767}
    ingress: [edge, rack-1]
    egress: {address: "192.0.2.9:4790"} # on the embedded platform
  - name: office # its replies pass the same VNFs, and hosts on both sides use an entry as their next hop
    chain: [{function: forward, replicas: 2}, monitor]
    match: {priority: 10, source: "2001:db8:1::/48", protocol: tcp, destination_port: [80, 443, 8000-8099]}
    entry: "2001:db8:1::1"
    egress: {mac: "02:00:00:00:00:02"}
    symmetric: true
    replies: {entry: "2001:db8:2::1"}
  - {name: rest, chain: [monitor], match: {priority: -1}} # every other packet, of both IP versions
