# The configuration of losscast. While it lists no queues, the agent watches
# every interface of this router. Listing those that are shaped saves memory.
#
# After a change:  service losscast reload

# These two spare a small CPU: predict less often, and run no comparison model.
interval: 30s
models: [replay]

#loss_target: 0.01%        # what headroom and advice aim for

#queues:
#  - interface: wan        # the upload: the device that SQM shapes, such as eth1 or pppoe-wan
#  - interface: ifb4wan    # the download: SQM's device for it
