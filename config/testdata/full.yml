# Every key, in the spellings that people use.
window: 2 min
interval: 5s
overflow_horizon: 30s
models: [replay, markov]
profile_files: profile.yml
slot: 2ms
loss_target: 0.1%
delay_target: 20 ms

devices:
  - name: core1
    address: 192.0.2.1
    community: 007
    profile: juniper
    poll_interval: 2s
    timeout: 0.5s
  - {name: old, address: old.example:1161, version: 1, community_file: secret}
  - name: core2
    address: [2001:db8::1]:161
    v3:
      username: monitor
      auth_protocol: sha-256
      auth_password: a password
      priv_protocol: AES-128
      priv_password_file: secret
      context: vrf1

queues:
  - interface: wan0
  - name: Zürich
    interface: wan0
    handle: 1:10
    poll_interval: 10ms
    rate: 20 Mbps
    buffer: 63kB
    burst: 15000B
    overhead: -14
    slot: 250us
    loss_target: 1e-5
    delay_target: 5ms
    capture:
      - interface: lan0
        filter: not dst net 192.0.2.0/24
        promiscuous: yes
        erspan: true
      - {interface: lan1, direction: both, method: eBPF}
  - name: uplink
    rate: 1G
    buffer: 64 packets
    discipline: FQ_CoDel
    snmp: {device: core1, interface: ge-1/1/*, queue: 0, use_if_out_qlen: true, depth: {unit: packets}}
  - name: branch
    snmp:
      device: core2
      depth: {oid: .1.3.6.1.4.1.8072.1, unit: cells, cell_size: 208}
      offered_bytes: {oid: 1.3.6.2}
      offered_packets: {oid: iso.3.6.3}
      sent_bytes: {oid: 1.3.6.4}
      sent_packets: {oid: 1.3.6.5}
      dropped_bytes: {oid: 1.3.6.6}
      dropped_packets: {oid: 1.3.6.4294967295}
