# Read by scripts/build-deb, which sets the variables and fills STAGE.
name: losscast
version: ${VERSION}
version_schema: none
arch: ${ARCH}
maintainer: ${MAINTAINER}
section: net
priority: optional
license: Apache-2.0
description: |
  loss and delay prediction for router queues
  losscast counts the traffic that arrives at a queue, or polls the queue's depth
  over SNMP. It predicts how much the queue will lose, how long packets will
  wait and how much more traffic fits, and exports that to Prometheus.
depends:
  - libc6 (>= ${LIBC})
  - libpcap0.8t64 | libpcap0.8
  - systemd | systemd-standalone-sysusers | systemd-sysusers
suggests:
  - prometheus
umask: 0o022

contents:
  - {src: "${STAGE}/losscast", dst: /usr/bin/losscast, expand: true, file_info: {mode: 0755}}
  - {src: systemd/losscast.service, dst: /lib/systemd/system/losscast.service, file_info: &readable {mode: 0644}}
  - {src: systemd/losscast.sysusers, dst: /usr/lib/sysusers.d/losscast.conf, file_info: *readable}

  # These will hold SNMP credentials. postinst gives them to the agent's group.
  - {dst: /etc/losscast, type: dir, file_info: {mode: 0750}}
  - {src: systemd/losscast.yml, dst: /etc/losscast/losscast.yml, type: config, file_info: {mode: 0640}}
  - {src: systemd/losscast.default, dst: /etc/default/losscast, type: config, file_info: *readable}

  - {src: monitoring/losscast.rules.yml, dst: /usr/share/losscast/, file_info: *readable}
  - {src: monitoring/dashboard.json, dst: /usr/share/losscast/, file_info: *readable}

  - {src: "${STAGE}/losscast.1.gz", dst: /usr/share/man/man1/, expand: true}
  - {src: "${STAGE}/completion.bash", dst: /usr/share/bash-completion/completions/losscast, expand: true}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/vendor-completions/_losscast, expand: true}

  - {src: docs/*, dst: /usr/share/doc/losscast/, file_info: *readable}
  - {src: examples/*, dst: /usr/share/doc/losscast/examples/, file_info: *readable}
  - {src: "${STAGE}/changelog.gz", dst: /usr/share/doc/losscast/, expand: true}
  - {src: packaging/debian/copyright, dst: /usr/share/doc/losscast/, file_info: *readable}
  - {src: packaging/debian/lintian-overrides, dst: /usr/share/lintian/overrides/losscast, file_info: *readable}

scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
  postremove: packaging/debian/postrm

deb:
  compression: gzip
