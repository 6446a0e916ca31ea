# The built-in profiles, in the order in which they are tried for each
# interface. docs/devices.md describes the format.
profiles:
  # CISCO-CLASS-BASED-QOS-MIB
  - name: cisco-cbqos
    root: 1.3.6.1.4.1.9.9.166.1
    layout: cbqos
    overhead: 24 # IOS counts the header, but not the checksum
    needs_counter64: true
    depth:
      - {name: cbQosQueueingCurrentQDepthPkt, oid: $root.18.1.1.9.$queueing, unit: packets}
      # The MIB says octets and routers give packets. As a share, either is right.
      - {name: cbQosQueueingCurrentQDepth, oid: $root.18.1.1.1.$queueing, share_of: $root.18.1.1.2.$queueing}
      - {name: cbQosTSStatsCurrentQSize, oid: $root.19.1.1.14.$shaper, unit: packets}
    limit:
      - {name: cbQosQueueingMaxQDepthPkt, oid: $root.18.1.1.10.$queueing, unit: packets}
      - {name: &limit cbQosQueueingCfgAggregateQLimit, oid: $root.9.1.1.10.$config, unit: packets, when: {oid: $root.9.1.1.9.$config, is: 1}}
      - {name: *limit, oid: $root.9.1.1.10.$config, unit: bytes, when: {oid: $root.9.1.1.9.$config, is: 3}}
      - {name: *limit, oid: $root.9.1.1.10.$config, unit: seconds, scale: 1e-3, when: {oid: $root.9.1.1.9.$config, is: 4}}
      - {name: *limit, oid: $root.9.1.1.10.$config, unit: seconds, scale: 1e-6, when: {oid: $root.9.1.1.9.$config, is: 5}}
      - {name: cbQosQueueingCfgAggrQLimitTime, oid: $root.9.1.1.11.$config, unit: seconds, scale: 1e-3}
      - {name: cbQosQueueingMaxQDepth, oid: $root.18.1.1.2.$queueing, unit: packets, unit_assumed: true}
    # A class with a policer counts what never reaches its queue, so there the queue's own row is used.
    offered_bytes: [{name: cbQosCMPrePolicyByte64, oid: $root.15.1.1.6.$unpoliced}]
    offered_packets: [{name: cbQosCMPrePolicyPkt64, oid: $root.15.1.1.3.$unpoliced}]
    sent_bytes:
      - {name: cbQosQueueingTransmitByte64, oid: $root.18.1.1.11.$queueing}
      - {name: cbQosCMPostPolicyByte64, oid: $root.15.1.1.10.$row}
    sent_packets: [{name: cbQosQueueingTransmitPkt64, oid: $root.18.1.1.12.$queueing}]
    dropped_bytes:
      - {name: cbQosCMDropByte64, oid: $root.15.1.1.17.$unpoliced}
      - {name: cbQosQueueingDiscardByte64, oid: $root.18.1.1.5.$queueing}
      - {name: cbQosQueueingDiscardByte, oid: $root.18.1.1.4.$queueing}
      - {name: cbQosTSStatsDropByte64, oid: $root.19.1.1.9.$shaper}
    dropped_packets:
      - {name: cbQosCMDropPkt64, oid: $root.15.1.1.14.$unpoliced}
      - {name: cbQosQueueingDiscardPkt64, oid: $root.18.1.1.8.$queueing}
      - {name: cbQosQueueingDiscardPkt, oid: $root.18.1.1.7.$queueing}
      - {name: cbQosTSStatsDropPkt64, oid: $root.19.1.1.12.$shaper}

  # CISCO-SWITCH-QOS-MIB, by QoS group. The last part of the index says which figure a row holds.
  - name: cisco-nexus
    root: 1.3.6.1.4.1.9.9.580.1.5.5.1.4
    rows: $root
    index: $interface.2.$queue.*
    needs_counter64: true
    sent_bytes: [{name: csqIfQosGroupStats sent bytes, oid: $root.$interface.2.$queue.2, plus: [$root.$interface.2.$queue.4]}]
    sent_packets: [{name: csqIfQosGroupStats sent packets, oid: $root.$interface.2.$queue.1, plus: [$root.$interface.2.$queue.3]}]
    dropped_bytes: [{name: csqIfQosGroupStats dropped bytes, oid: $root.$interface.2.$queue.6, plus: [$root.$interface.2.$queue.8]}]
    dropped_packets: [{name: csqIfQosGroupStats dropped packets, oid: $root.$interface.2.$queue.5, plus: [$root.$interface.2.$queue.7]}]

  # CISCO-SWITCH-QOS-MIB, by queue and threshold. It counts no traffic, so the port is one queue.
  - name: cisco-catalyst
    root: 1.3.6.1.4.1.9.9.580.1.5.1.1
    rows: $root.4
    index: $interface.2.*.*
    needs_counter64: true
    names: {also: "2"} # the hold queue of the same port
    sent_bytes: &interface-bytes
      - {name: ifHCOutOctets, oid: 1.3.6.1.2.1.31.1.1.1.10.$sole}
      - {name: ifOutOctets, oid: 1.3.6.1.2.1.2.2.1.16.$sole}
    sent_packets: &interface-packets # by RFC 2863, "including those that were discarded or not sent"
      - {name: ifHCOutUcastPkts, oid: 1.3.6.1.2.1.31.1.1.1.11.$sole, plus: [1.3.6.1.2.1.31.1.1.1.12.$sole, 1.3.6.1.2.1.31.1.1.1.13.$sole], includes_drops: true}
      - {name: ifOutUcastPkts, oid: 1.3.6.1.2.1.2.2.1.17.$sole, plus: [1.3.6.1.2.1.2.2.1.18.$sole], includes_drops: true}
    dropped_packets:
      - {name: csqIfStatsDropPkts, oid: $root.4.$row}
      - &interface-discards {name: ifOutDiscards, oid: 1.3.6.1.2.1.2.2.1.19.$sole}

  # CISCO-QUEUE-MIB
  - name: cisco-hold-queue
    root: 1.3.6.1.4.1.9.9.37.1.2.1
    rows: $root.2
    may_be_bypassed: $root.4
    depth: [{name: cQStatsDepth, oid: $root.2.$row, unit: packets}]
    limit: [{name: cQStatsMaxDepth, oid: $root.3.$row, unit: packets}]
    sent_bytes: *interface-bytes
    sent_packets: *interface-packets
    dropped_packets:
      - *interface-discards
      - {name: cQStatsDiscards, oid: $root.4.$row}

  # CISCOSB-QUEUE-STATISTICS-MIB. A queue has a row for each drop precedence.
  - name: cisco-small-business
    root: 1.3.6.1.4.1.9.6.1.101.233.2.1
    rows: $root.4
    index: $interface.$queue.*
    needs_counter64: true
    sent_bytes: [{name: rlInterfaceQueueStatisticsTxBytes, oid: $root.5.$row}]
    sent_packets: [{name: rlInterfaceQueueStatisticsTxPackets, oid: $root.4.$row}]
    dropped_bytes: [{name: rlInterfaceQueueStatisticsDroppedBytes, oid: $root.7.$row}]
    dropped_packets: [{name: rlInterfaceQueueStatisticsDroppedPackets, oid: $root.6.$row}]

  # JUNIPER-COS-MIB
  - name: juniper
    root: 1.3.6.1.4.1.2636.3.15
    rows: $root.4.1.7
    needs_counter64: true
    names: {spelt_in_index_of: $root.2.1.2}
    overhead: 0 # a recorded MX960 counts over 40 bytes a frame more here than in ifHCOutOctets
    depth_needs_limit: true # platforms without depth answer 0 for both
    depth: [{name: jnxCosQstatDepthCurrent, oid: $root.4.1.58.$row, unit: bytes}]
    peak: [{name: jnxCosQstatDepthPeak, oid: $root.4.1.59.$row, unit: bytes}]
    limit: [{name: jnxCosQstatDepthMax, oid: $root.4.1.60.$row, unit: bytes}]
    offered_bytes: [{name: jnxCosQstatQedBytes, oid: $root.4.1.5.$row}]
    offered_packets: [{name: jnxCosQstatQedPkts, oid: $root.4.1.3.$row}]
    sent_bytes: [{name: jnxCosQstatTxedBytes, oid: $root.4.1.9.$row}]
    sent_packets: [{name: jnxCosQstatTxedPkts, oid: $root.4.1.7.$row}]
    dropped_bytes: [{name: jnxCosQstatTotalDropBytes, oid: $root.4.1.55.$row}]
    dropped_packets:
      - {name: jnxCosQstatTotalDropPkts, oid: $root.4.1.53.$row}
      - {name: "jnxCosQstat tail, RED and rate-limit drops", oid: $root.4.1.11.$row, plus: [$root.4.1.13.$row, $root.4.1.49.$row]}

  # HH3C-IFQOS2-MIB, and the same table under HPE's and the old H3C's numbers
  - &h3c
    name: h3c
    root: 1.3.6.1.4.1.25506.2.65.1.1.2.1.1
    rows: $root.1
    needs_counter64: true
    names: {column: $root.21.$row}
    depth:
      - {name: IfQoSCurQueueBytes, oid: $root.10.$row, unit: bytes}
      - {name: IfQoSCurQueuePkts, oid: $root.9.$row, unit: packets}
    limit:
      - {name: IfQoSQueueLengthInBytes, oid: $root.8.$row, unit: bytes}
      - {name: IfQoSQueueLengthInPkts, oid: $root.7.$row, unit: packets}
    sent_bytes: [{name: IfQoSPassBytes, oid: $root.3.$row}]
    sent_packets: [{name: IfQoSPassPackets, oid: $root.1.$row}]
    dropped_bytes: [{name: IfQoSDropBytes, oid: $root.6.$row}]
    dropped_packets: [{name: IfQoSDropPackets, oid: $root.2.$row}]
  - {<<: *h3c, name: hpe, root: 1.3.6.1.4.1.11.2.14.11.15.2.65.1.1.2.1.1}
  - {<<: *h3c, name: h3c-old, root: 1.3.6.1.4.1.2011.10.2.65.1.1.2.1.1}

  # HUAWEI-XQoS-MIB
  - name: huawei
    root: 1.3.6.1.4.1.2011.5.25.32.4.1.4
    rows: $root.3.3.1.4
    needs_counter64: true
    names:
      index_parts:
        - {0: ""} # the VLAN
        - {1: be, 2: af1, 3: af2, 4: af3, 5: af4, 6: ef, 7: cs6, 8: cs7}
    depth:
      - {name: hwXQosBufferUsageQueueStatUsedLength, oid: $root.5.3.1.4.$interface.$last_less_1, unit: bytes, scale: 1024}
      - {name: hwXQoSIfQueueUsagePercentage, oid: $root.3.3.1.15.$row, unit: percent}
    limit: [{name: XQoS buffer length, oid: $root.5.3.1.3.$interface.$last_less_1, unit: bytes, scale: 1024}]
    offered_bytes: [{name: XQoS total bytes, oid: $root.3.3.1.7.$row}]
    offered_packets: [{name: XQoS total packets, oid: $root.3.3.1.6.$row}]
    sent_bytes: [{name: XQoS passed bytes, oid: $root.3.3.1.5.$row}]
    sent_packets: [{name: XQoS passed packets, oid: $root.3.3.1.4.$row}]
    dropped_bytes: [{name: XQoS discarded bytes, oid: $root.3.3.1.9.$row}]
    dropped_packets: [{name: XQoS discarded packets, oid: $root.3.3.1.8.$row}]

  # HUAWEI-CBQOS-MIB: the queues of an outbound policy's classes
  - name: huawei-cbqos
    root: 1.3.6.1.4.1.2011.5.25.32.1.1.5.1.6.1
    rows: $root.4
    index: $interface.2.$queue
    needs_counter64: true
    offered_bytes: [{name: hwCBQoSIfQueueMatchedBytes, oid: $root.2.$row}]
    offered_packets: [{name: hwCBQoSIfQueueMatchedPackets, oid: $root.1.$row}]
    sent_bytes: [{name: hwCBQoSIfQueueEnqueuedBytes, oid: $root.4.$row}]
    sent_packets: [{name: hwCBQoSIfQueueEnqueuedPackets, oid: $root.3.$row}]
    dropped_bytes: [{name: hwCBQoSIfQueueDiscardedBytes, oid: $root.6.$row}]
    dropped_packets: [{name: hwCBQoSIfQueueDiscardedPackets, oid: $root.5.$row}]

  # ARISTA-QUEUE-MIB, and ARISTA-XGS-MIB for the peak
  - name: arista
    root: 1.3.6.1.4.1.30065.3.6.1.2.1
    rows: $root.4
    needs_counter64: true
    names:
      index_parts:
        - {} # the queue's number
        - {0: unicast, 1: multicast, 2: ""}
    peak:
      - {name: &watermark aristaXgsQueueWatermarkMaxCellsUsed, only: "*.0", unit: bytes,
         oid: 1.3.6.1.4.1.30065.3.26.2.1.3.$interface.3.$first, scale_by: 1.3.6.1.4.1.30065.3.26.2.1.4.$interface.3.$first}
      - {name: *watermark, only: "*.1", unit: bytes,
         oid: 1.3.6.1.4.1.30065.3.26.2.1.3.$interface.4.$first, scale_by: 1.3.6.1.4.1.30065.3.26.2.1.4.$interface.4.$first}
    sent_bytes: [{name: aristaEgressQueueBytes, oid: $root.5.$row}]
    sent_packets: [{name: aristaEgressQueuePkts, oid: $root.4.$row}]
    dropped_bytes: [{name: aristaEgressQueueBytesDropped, oid: $root.7.$row}]
    dropped_packets: [{name: aristaEgressQueuePktsDropped, oid: $root.6.$row}]

  # DELL-NETWORKING-FPSTATS-MIB. Its table of depths names no unit and numbers the queues otherwise.
  - name: dell-os9
    root: 1.3.6.1.4.1.6027.3.27.1.20.1
    rows: $root.2
    needs_counter64: true
    names: {index_parts: [{1: unicast, 2: multicast}]}
    sent_bytes: [{name: dellNetFpEgrQTxBytes, oid: $root.3.$row}]
    sent_packets: [{name: dellNetFpEgrQTxPackets, oid: $root.2.$row}]
    dropped_bytes: [{name: dellNetFpEgrQDroppedBytes, oid: $root.5.$row}]
    dropped_packets: [{name: dellNetFpEgrQDroppedPackets, oid: $root.4.$row}]

  # MELLANOX-QOS-MIB
  - name: mellanox
    root: 1.3.6.1.4.1.33049.15.1.4.1
    rows: $root.3
    needs_counter64: true
    depth:
      - {name: mellanoxQoSTCUnicastQueueDepth, oid: $root.6.$row, unit: bytes, unit_assumed: true}
      - {name: mellanoxQoSTCSXQueueDepth, oid: $root.5.$row, unit: bytes, unit_assumed: true}
    sent_bytes: [{name: mellanoxQoSTCBytes, oid: $root.4.$row}]
    sent_packets: [{name: mellanoxQoSTCPkts, oid: $root.3.$row}]
    dropped_packets: [{name: mellanoxQoSTC no-buffer and WRED discards, oid: $root.8.$row, plus: [$root.9.$row]}]

  # TIMETRA-PORT-MIB: the queues of network ports, in profile and out of it, on the first chassis
  - name: nokia
    root: 1.3.6.1.4.1.6527.3.1.2.2.12.2.1
    rows: $root.2
    index: 1.$interface.$queue
    needs_counter64: true
    sent_bytes: [{name: tmnxPortNetEgressFwd octets, oid: $root.4.$row, plus: [$root.5.$row]}]
    sent_packets: [{name: tmnxPortNetEgressFwd packets, oid: $root.2.$row, plus: [$root.3.$row]}]
    dropped_bytes: [{name: tmnxPortNetEgressDro octets, oid: $root.8.$row, plus: [$root.9.$row]}]
    dropped_packets: [{name: tmnxPortNetEgressDro packets, oid: $root.6.$row, plus: [$root.7.$row]}]

  # MIKROTIK-MIB
  - name: mikrotik-tree
    root: 1.3.6.1.4.1.14988.1.1.2.2.1
    rows: $root.4
    linked: parent
    shaped: true
    names: {column: $root.2.$row}
    sent_bytes: [{name: mtxrQueueTreeHCBytes, oid: $root.7.$row}, {name: mtxrQueueTreeBytes, oid: $root.5.$row}]
    sent_packets: [{name: mtxrQueueTreePackets, oid: $root.6.$row}]
    dropped_packets: [{name: mtxrQueueTreeDropped, oid: $root.9.$row}]
  - name: mikrotik-simple
    root: 1.3.6.1.4.1.14988.1.1.2.1.1
    rows: $root.7
    linked: interface
    shaped: true
    needs_counter64: true
    names: {column: $root.2.$row}
    sent_bytes: [{name: mtxrQueueSimpleBytesOut, oid: $root.9.$row}]
    sent_packets: [{name: mtxrQueueSimplePacketsOut, oid: $root.11.$row}]
    dropped_packets: [{name: mtxrQueueSimpleDroppedOut, oid: $root.15.$row}]

  # IF-MIB. ifOutQLen is left out: nearly every agent answers 0 or a constant.
  - name: if-mib
    sent_bytes: *interface-bytes
    sent_packets: *interface-packets
    dropped_packets: [*interface-discards]
