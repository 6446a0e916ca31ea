# An agent beside the routers. `losscast discover HOST` lists a device's queues
# and prints entries like these.

devices:
  - name: core1
    address: 192.0.2.1
    community: public

  - name: branch1
    address: 2001:db8::1
    v3:
      username: monitor
      auth_protocol: SHA256
      auth_password: change this   # or auth_password_file
      priv_protocol: AES
      priv_password: and this too

queues:
  # Depth and counters through the vendor's profile; arrivals from a mirror port.
  - name: uplink
    snmp: {device: core1, interface: ge-1/1/7, queue: best-effort}
    capture:
      - {interface: mirror0, promiscuous: true}

  # Every queue of several ports.
  - name: access
    snmp: {device: core1, interface: ge-0/0/*, queue: "*"}

  # Any SNMP agent, by OID.
  - name: branch
    rate: 20Mbit
    buffer: 63kB
    snmp:
      device: branch1
      depth: {oid: 1.3.6.1.4.1.8072.9999.9999.1.1, unit: bytes}
      offered_bytes: {oid: 1.3.6.1.4.1.8072.9999.9999.1.2}
