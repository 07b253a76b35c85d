# yaml-language-server: $schema=../deployment.schema.json
# The least that deploys: one server, and one flow through two functions.
servers:
  - name: s1
    agent: s1.lab.example:7400
    capacity: {cores: 4}

functions:
  - {name: forward, demand: {cores: 1}}
  - {name: monitor, demand: {cores: 1}}

flows:
  - name: web
    chain: [forward, monitor]
