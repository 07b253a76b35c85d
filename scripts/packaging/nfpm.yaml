# Read by scripts/package.sh, which stages the files and sets the variables.
name: mvdp
version: ${VERSION}
arch: ${ARCH}
section: net
maintainer: mvdp
description: |
  Places chains of VNFs on unlike servers at least cost, and runs them
  The package holds the controller, the agent and the testbed, with systemd
  units for the first two and for preparing a host. It enables none.

contents:
  - {src: "${STAGE}/bin/*", dst: /usr/bin/, expand: true}
  - {src: "${STAGE}/lib/systemd/system/*", dst: /usr/lib/systemd/system/, expand: true}
  - {src: "${STAGE}/share/mvdp", dst: /usr/share/mvdp, type: tree, expand: true}
  - {src: "${STAGE}/share/doc/mvdp", dst: /usr/share/doc/mvdp, type: tree, expand: true}
  - {src: "${STAGE}/share/bash-completion/completions/*", dst: /usr/share/bash-completion/completions/, expand: true}
  - {src: "${STAGE}/share/fish/vendor_completions.d/*", dst: /usr/share/fish/vendor_completions.d/, expand: true}
  - {src: "${STAGE}/share/zsh/site-functions/*", dst: /usr/share/zsh/vendor-completions/, expand: true, packager: deb}
  - {src: "${STAGE}/share/zsh/site-functions/*", dst: /usr/share/zsh/site-functions/, expand: true, packager: rpm}
  - {dst: /etc/mvdp, type: dir}
  - {src: "${STAGE}/share/mvdp/configs/agent.yaml", dst: /etc/mvdp/agent.yaml, type: config|noreplace, expand: true}
  - {src: "${STAGE}/share/mvdp/configs/controller.yaml", dst: /etc/mvdp/controller.yaml, type: config|noreplace, expand: true}

scripts:
  postinstall: scripts/packaging/after-install.sh
  preremove: scripts/packaging/before-remove.sh
  postremove: scripts/packaging/after-remove.sh
