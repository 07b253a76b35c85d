# For a lab only: with python in the catalogue, whoever can apply a file can run any code on the servers.
embedded:
  catalogue:
    - {name: python, path: /usr/bin/python3, args: ["{args}"]}
    - {name: tcpdump, path: /usr/bin/tcpdump, args: [-r, "-", -w, "-", -U, "{args}"]}
