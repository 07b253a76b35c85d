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
