# The agent's settings, installed as /etc/mvdp/agent.yaml. 'agent check' tries them.
# A line that is commented out shows the default, or else an example.

# embedded needs nothing else. onvm needs a built OpenNetVM tree.
# platform: embedded

# Off loopback the agent speaks only mutual TLS, with three files.
# 'agent join' gets them, and adds these settings at the end of this file.
# listen: 127.0.0.1:7400
# tls:
#   ca: /etc/mvdp/tls/ca.pem
#   cert: /etc/mvdp/tls/cert.pem
#   key: /etc/mvdp/tls/key.pem

# state: /var/lib/mvdp/agent

# The CPUs of the platform and the system. By default the first physical core
# on embedded, and on onvm the first four of the NIC's NUMA node.
# reserved_cpus: 0-3

# sample_interval: 1s
# sample_history: 10min
# hang_after: 10s
# nf_log_limit: 2MiB
# log_level: info
# log_format: auto

# embedded:
#   data_address: 192.0.2.1:4790
#   catalogue:
#     - {name: tcpdump, path: /usr/bin/tcpdump, args: [-r, "-", -w, "-", -U, "{args}"]}

# onvm:
#   home: /opt/openNetVM
#   ports: ["0000:04:00.0"]
#   catalogue:
#     - name: ndpi_stats
#       args: [-d, "{destination}"]

# For 'agent prepare' and its unit, mvdp-prepare: hugepages of 2 MB on each NUMA
# node, and the driver of the NICs in onvm.ports.
# prepare:
#   pages: 512
#   driver: vfio-pci
