# The paper's testbed: five servers on one switch, and 14 UDP flows through 52 VNFs.
#
#   controller plan -f configs/testbed.yaml
#
# To deploy it, put your own hosts in the agent addresses.

# NSH's 22 bytes on each small frame would leave the 10G links almost no room.
carriage: mac

# Each server keeps 4 cores and some memory for the platform and the system.
# The paper gives no prices for these machines. Ours follow the rule of its
# simulations, cores times memory: 16 x 128 is to 24 x 64 as 1 is to 0.75.
servers:
  - name: s1
    agent: s1.lab.example:7400
    type: e5-2630
    price: 1
    capacity: {cores: 12, memory: 120GiB}
    uplink: {speed: 10Gbps}
  - name: s2
    agent: s2.lab.example:7400
    type: e5-2630
    price: 1
    capacity: {cores: 12, memory: 120GiB}
    uplink: {speed: 10Gbps}
  - name: s3
    agent: s3.lab.example:7400
    type: e5-2650v4
    price: 0.75
    capacity: {cores: 20, memory: 60GiB}
    uplink: {speed: 10Gbps}
  - name: s4
    agent: s4.lab.example:7400
    type: e5-2650v4
    price: 0.75
    capacity: {cores: 20, memory: 60GiB}
    uplink: {speed: 10Gbps}
  - name: s5
    agent: s5.lab.example:7400
    type: e5-2650v4
    price: 0.75
    capacity: {cores: 20, memory: 60GiB}
    uplink: {speed: 10Gbps}

# The paper gives no costs or demands either. Each VNF has a core to itself, as
# it does there, and the one that keeps counters is taken to be dearer.
functions:
  - name: forward
    cost: 5
    demand: {cores: 1, memory: 48MiB}
  - name: monitor
    cost: 8
    demand: {cores: 1, memory: 80MiB}

# Twelve chains of 4 and two of 2, with each VNF of a chain on a different server.
# Together they fill Pktgen's 10G link with 64-byte frames, which is the paper's full rate.
# None names an ingress, so each enters at its first VNF, by an entry address that follows it there.
flows:
  - name: f01
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.1, destination: 198.19.0.1, destination_port: 5001}
  - name: f02
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.2, destination: 198.19.0.2, destination_port: 5002}
  - name: f03
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.3, destination: 198.19.0.3, destination_port: 5003}
  - name: f04
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.4, destination: 198.19.0.4, destination_port: 5004}
  - name: f05
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.5, destination: 198.19.0.5, destination_port: 5005}
  - name: f06
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.6, destination: 198.19.0.6, destination_port: 5006}
  - name: f07
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.7, destination: 198.19.0.7, destination_port: 5007}
  - name: f08
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.8, destination: 198.19.0.8, destination_port: 5008}
  - name: f09
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.9, destination: 198.19.0.9, destination_port: 5009}
  - name: f10
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.10, destination: 198.19.0.10, destination_port: 5010}
  - name: f11
    chain: [forward, monitor, forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.11, destination: 198.19.0.11, destination_port: 5011}
  - name: f12
    chain: [monitor, forward, monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.12, destination: 198.19.0.12, destination_port: 5012}
  - name: f13
    chain: [forward, monitor]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.13, destination: 198.19.0.13, destination_port: 5013}
  - name: f14
    chain: [monitor, forward]
    rate: 544Mbps
    frame_size: 64
    spread: true
    match: {protocol: udp, source: 198.18.0.14, destination: 198.19.0.14, destination_port: 5014}
