# Read by scripts/build-rpm, which sets the variables and fills STAGE.
name: losscast
version: ${VERSION}
version_schema: none
arch: ${ARCH}
maintainer: losscast <packages@losscast.invalid>
license: Apache-2.0
description: |
  Loss and delay prediction for router queues
  losscast counts the traffic that arrives at a queue, or polls the queue's depth
  over SNMP. It predicts how much the queue will lose, how long packets will
  wait and how much more traffic fits, and exports that to Prometheus.
depends:
  - systemd
umask: 0o022

contents:
  - {src: "${STAGE}/losscast", dst: /usr/bin/losscast, expand: true, file_info: {mode: 0755}}
  - {src: systemd/losscast.service, dst: /usr/lib/systemd/system/losscast.service, file_info: &readable {mode: 0644}}
  - {src: systemd/losscast.sysusers, dst: /usr/lib/sysusers.d/losscast.conf, file_info: *readable}

  # These will hold SNMP credentials.
  - {dst: /etc/losscast, type: dir, file_info: {mode: 0750, group: losscast}}
  - {src: systemd/losscast.yml, dst: /etc/losscast/losscast.yml, type: config|noreplace, file_info: {mode: 0640, group: losscast}}
  - {src: systemd/losscast.default, dst: /etc/default/losscast, type: config|noreplace, file_info: *readable}

  - {dst: /usr/share/losscast, type: dir}
  - {src: monitoring/losscast.rules.yml, dst: /usr/share/losscast/, file_info: *readable}
  - {src: monitoring/dashboard.json, dst: /usr/share/losscast/, file_info: *readable}

  - {src: "${STAGE}/losscast.1.gz", dst: /usr/share/man/man1/, expand: true}
  - {dst: /usr/share/doc/losscast, type: dir}
  - {dst: /usr/share/doc/losscast/examples, type: dir}
  - {src: docs/*, dst: /usr/share/doc/losscast/, file_info: *readable}
  - {src: examples/*, dst: /usr/share/doc/losscast/examples/, file_info: *readable}
  - {src: LICENSE, dst: /usr/share/doc/losscast/, file_info: *readable}

scripts:
  preinstall: packaging/rpm/pre
  postinstall: packaging/rpm/post
  preremove: packaging/rpm/preun
