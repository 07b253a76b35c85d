# The controller's settings, installed as /etc/mvdp/controller.yaml, which is root's and the unit's.
# Any other user's are in ~/.config/mvdp/controller.yaml.
# A line that is commented out shows the default, or else an example.

# The folder of the state, and that of the credentials, which by default is STATE/pki.
# The unit can write only to this state folder.
# state: /var/lib/mvdp/controller
# pki: /var/lib/mvdp/controller/pki

# Send commands to a running 'controller serve', or to any of several with commas between.
# server: https://ctl.lab.example:7401

# Keep the state in etcd, so that several controllers can elect a leader.
# store: etcd://a.lab.example,b.lab.example,c.lab.example
# store_ca: /etc/mvdp/etcd/ca.pem
# store_cert: /etc/mvdp/etcd/cert.pem
# store_key: /etc/mvdp/etcd/key.pem

# The rest is for 'controller serve'. To answer other hosts, listen on :7401.
# listen: 127.0.0.1:7401
# advertise: https://ctl.lab.example:7401
# interval: 1s
# grace: 15s
# lease: 5s
# watch: 2s
# log_level: info
# log_format: auto

# Move VNFs by their measured demands, which by default never happens.
# epoch: 10min
# max_moves: 10
# min_gain: 0.02
