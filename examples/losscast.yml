# A Linux router whose port `wan` has a shaper, such as tbf or htb. The kernel
# supplies the rate, the buffer and the arrivals.
#
#   sudo make run CONFIG=examples/losscast.yml

window: 1m          # short, to follow a trial closely; the default is 5m
interval: 2s
loss_target: 0.01%

queues:
  - interface: wan
    # Without a shaper, describe the bottleneck yourself:
    # rate: 20Mbit
    # buffer: 50ms
