# The configuration of losscast. While it lists no queues, the agent watches
# every interface of this host.
#
# After a change:  losscast check-config /etc/losscast/losscast.yml
#                  systemctl reload losscast
# Every key:       /usr/share/doc/losscast/configuration.md

#window: 5m                # the history that a prediction rests on
#interval: 10s             # how often it is recomputed
#loss_target: 0.01%        # what headroom and advice aim for
#delay_target: 20ms        # likewise, for the 99th percentile; none unless set

#devices:                  # routers and switches to poll over SNMP
#  - name: core1
#    address: 192.0.2.1
#    community: public     # or community_file, or v3

#queues:
#  - interface: wan0       # on this host: the kernel supplies the rest
#
#  - interface: eth1       # the bottleneck is further on, as in a modem
#    rate: 50Mbit
#    buffer: 50ms
#
#  - name: uplink          # on a device: `losscast discover` writes these
#    snmp: {device: core1, interface: ge-1/1/7, queue: best-effort}
