//go:build ignore

// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
// The kernel shows a tracepoint's packet only to a program that may be had under the GPL.

// The programs that count a hook's bytes per time slot. But for the tracepoint's, they reach
// packets and the ring through helpers alone, since pointer arithmetic would need CAP_PERFMON.
// After a change, run `make ebpf` and commit the objects with it.

#include <linux/bpf.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include <bpf/bpf_core_read.h>

#include "kernel.h"

// The loader fills these in. As immediates they cost a packet no read from memory.
#define SETTING(name)                                        \
	({                                                       \
		__u64 value;                                         \
		asm("%0 = " #name " ll" : "=r"(value));              \
		value;                                               \
	})
#define SLOT_NS SETTING(slot_ns)
#define CLOCK_OFFSET_NS SETTING(clock_offset_ns) // of the reader's time namespace
#define RING_LENGTH SETTING(ring_length)         // cells for each CPU, a power of two
#define LINK_HEADER SETTING(link_header)         // bytes ahead of the IP header
#define AT_EGRESS SETTING(at_egress)
#define IFINDEX SETTING(ifindex)
#define NETNS_INODE SETTING(netns_inode)

// The link's framing, as in report.Framing. Without one, the kernel strips the code that charges for it.
#define FRAMED SETTING(framed)
#define OVERHEAD ((__s64)SETTING(overhead))
#define MPU ((__s64)SETTING(mpu))
#define ATM SETTING(atm)
#define PTM SETTING(ptm)

// Packets are drawn by the rule of Draw in draw.go.
#define DRAWS SETTING(draws)
#define TICK_SHIFT 20

// A cell is what one CPU counted in one slot.
struct cell {
	__s64 slot;
	__u64 bytes;
	__u32 frames;
	__u32 largest;
	// Only GSO packets write these two, so that plain ones cost no more for them.
	__u32 merged; // frames that shared a buffer with an earlier one
	__u32 largest_merged;
	__u64 charged;
	__u64 responsive; // 1 if the first packet was TCP or QUIC, which stands for the rest
};

// The ring holds the latest slots of each CPU in turn. The loader sets its size.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct cell);
} losscast_ring SEC(".maps");

// A tick is what one CPU has seen in the present millisecond or so.
struct tick {
	__u64 number, bytes;
	__u32 phase; // a packet is drawn when its chance, out of 2^32, carries this over
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct tick);
} losscast_ticks SEC(".maps");

// A sample is a packet that was drawn.
#define HEADER_BYTES 128 // a power of two
struct sample {
	__u8 header[HEADER_BYTES];
	__s64 at;
	__u64 tick_bytes;
	__u32 bytes;
	__u16 frames, captured;
};

#define SAMPLES_SIZE (256 << 10)
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, SAMPLES_SIZE);
	__type(value, struct sample);
} losscast_drawn SEC(".maps");

// The tracepoint's counters, each at its interface's index modulo the size.
#define DISPATCH_SIZE 1024
struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, DISPATCH_SIZE);
	__type(key, __u32);
	__type(value, __u32);
} losscast_table SEC(".maps");

// A packet as the frames that it is on the wire.
struct wire {
	__u64 bytes, frames, largest;
};

enum {
	IPV4_PROTOCOL_AT = 9,
	IPV6_NEXT_HEADER_AT = 6,
	IPV6_HEADER = 40,
	TCP_DATA_OFFSET_AT = 12,
	UDP_HEADER = 8,
	QUIC_PORT = 443,
};

// Where a program runs, which decides how it reads a packet. It is known when compiling.
enum place { TC, SOCKET, TRACEPOINT };

static __always_inline long load_bytes(enum place place, void *skb, __u64 offset, void *to, __u32 size)
{
	if (place == TRACEPOINT)
		return bpf_probe_read_kernel(to, size, ((struct sk_buff *)skb)->data + offset);
	return bpf_skb_load_bytes(skb, offset, to, size);
}

// header_bytes returns the length of the headers that each frame of a GSO packet
// repeats, as far as they can be read. It does not look inside tunnels.
static __always_inline __u64 header_bytes(enum place place, void *skb)
{
	__u8 head[16];
	__u64 protocol, length = LINK_HEADER;

	if (load_bytes(place, skb, length, head, sizeof(head)))
		return length;
	switch (head[0] >> 4) {
	case 4:
		length += (head[0] & 0xf) * 4;
		protocol = head[IPV4_PROTOCOL_AT];
		// Otherwise clang joins the two reads into one at a computed address.
		barrier_var(protocol);
		break;
	case 6:
		length += IPV6_HEADER;
		protocol = head[IPV6_NEXT_HEADER_AT];
		break;
	default:
		return length;
	}
	// Like the kernel, take what is not TCP for UDP.
	if (protocol != IPPROTO_TCP)
		return length + UDP_HEADER;
	if (load_bytes(place, skb, length, head, sizeof(head)))
		return length;
	return length + (head[TCP_DATA_OFFSET_AT] >> 4) * 4;
}

// responsive reports whether a packet is of a protocol that slows down when it loses some.
static __always_inline int responsive(enum place place, void *skb)
{
	__u8 head[10], ports[4];
	__u64 protocol, length = LINK_HEADER;

	if (load_bytes(place, skb, length, head, sizeof(head)))
		return 0;
	if (head[0] >> 4 == 4) {
		length += (head[0] & 0xf) * 4;
		protocol = head[IPV4_PROTOCOL_AT];
		barrier_var(protocol);
	} else if (head[0] >> 4 == 6) {
		length += IPV6_HEADER;
		protocol = head[IPV6_NEXT_HEADER_AT];
	} else {
		return 0;
	}
	if (protocol != IPPROTO_UDP || load_bytes(place, skb, length, ports, sizeof(ports)))
		return protocol == IPPROTO_TCP;
	return (ports[0] << 8 | ports[1]) == QUIC_PORT || (ports[2] << 8 | ports[3]) == QUIC_PORT;
}

static __always_inline struct wire whole(__u64 length)
{
	return (struct wire){.bytes = length, .frames = 1, .largest = length};
}

// split counts a GSO or GRO packet as its frames, by the rule of qdisc_pkt_len_init
// in the kernel's net/core/dev.c. The qdisc's own length is 0 where it is not known.
static __always_inline struct wire split(struct wire wire, __u64 headers, __u64 segment, __u64 segments, __u64 qdisc_length)
{
	// A packet from virtio or a tap device does not say how many frames it holds.
	if (segments)
		wire.frames = segments;
	else if (wire.bytes > headers)
		wire.frames = (wire.bytes - headers - 1) / segment + 1;
	wire.bytes = qdisc_length ?: wire.bytes + (wire.frames - 1) * headers;
	wire.largest = headers + segment < wire.bytes ? headers + segment : wire.bytes;
	return wire;
}

static __always_inline struct wire measure(enum place place, struct __sk_buff *skb)
{
	struct wire wire = whole(skb->len);
	__u64 segment = skb->gso_size;

	if (__builtin_expect(segment == 0, 1))
		return wire;
	__u64 headers = header_bytes(place, skb);
	// The qdisc's own length for the packet is complete at egress only.
	return split(wire, headers, segment, skb->gso_segs, place == TC && AT_EGRESS ? skb->wire_len : 0);
}

static __always_inline struct wire measure_traced(struct sk_buff *skb)
{
	struct wire wire = whole(skb->len);
	struct skb_shared_info *shared = (void *)(skb->head + skb->end);
	__u64 segment = BPF_CORE_READ(shared, gso_size);
	__u32 qdisc_length; // the first field of struct qdisc_skb_cb

	if (__builtin_expect(segment == 0, 1))
		return wire;
	bpf_core_read(&qdisc_length, sizeof(qdisc_length), &skb->cb);
	return split(wire, header_bytes(TRACEPOINT, skb), segment, BPF_CORE_READ(shared, gso_segs), qdisc_length);
}

static __always_inline __u64 charge_frame(__u64 length)
{
	__s64 padded = length + OVERHEAD;
	__u64 cost = padded > MPU ? padded : MPU;

	if (ATM)
		return (cost + 47) / 48 * 53;
	if (PTM)
		return cost + (cost + 63) / 64;
	return cost;
}

// charge returns what the frames cost on the link. All but the last are of the largest size.
static __always_inline __u64 charge(struct wire wire)
{
	__u64 full = wire.frames - 1;

	if (full * wire.largest >= wire.bytes)
		return wire.frames * charge_frame(wire.bytes / wire.frames);
	return full * charge_frame(wire.largest) + charge_frame(wire.bytes - full * wire.largest);
}

// draw returns the bytes of the tick so far if the packet is drawn, and otherwise 0.
static __always_inline __u64 draw(__u64 now, __u64 bytes)
{
	__u32 key = 0;
	struct tick *tick = bpf_map_lookup_elem(&losscast_ticks, &key);

	if (!tick)
		return 0;
	if (__builtin_expect(tick->number != now >> TICK_SHIFT, 0)) {
		tick->number = now >> TICK_SHIFT;
		tick->bytes = 0;
		tick->phase = bpf_get_prandom_u32();
	}
	tick->bytes += bytes;
	if (DRAWS * bytes >= tick->bytes)
		return tick->bytes;
	__u64 phase = tick->phase + (DRAWS * bytes << 32) / tick->bytes;

	tick->phase = phase;
	return phase >> 32 ? tick->bytes : 0;
}

// readable returns how much of a packet load_bytes can read. The tracepoint's sees only the linear part.
static __always_inline __u64 readable(enum place place, void *skb)
{
	if (place == TRACEPOINT)
		return ((struct sk_buff *)skb)->len - ((struct sk_buff *)skb)->data_len;
	return ((struct __sk_buff *)skb)->len;
}

// wakeup wakes the reader only as the ring passes a quarter full, since each call is an interrupt.
// The margin is for other CPUs, which may add samples meanwhile.
static __always_inline __u64 wakeup(void)
{
	__u64 past_mark = bpf_ringbuf_query(&losscast_drawn, BPF_RB_AVAIL_DATA) - SAMPLES_SIZE / 4;

	return past_mark < 8 * sizeof(struct sample) ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;
}

// offer hands the packet's start to the reader, if it is drawn and the ring has room.
static __always_inline void offer(enum place place, void *skb, __u64 now, struct wire wire)
{
	// These share a register, for the reason given at record.
	__u64 size = wire.frames << 32 | (__u32)wire.bytes;

	barrier_var(size);
	__u64 tick_bytes = draw(now, (__u32)size);

	if (__builtin_expect(tick_bytes == 0, 1))
		return;
	struct sample *sample = bpf_ringbuf_reserve(&losscast_drawn, sizeof(*sample), 0);

	if (!sample)
		return;
	sample->at = now;
	sample->tick_bytes = tick_bytes;
	sample->bytes = size;
	sample->frames = size >> 32;

	__u64 length = readable(place, skb);

	if (length > HEADER_BYTES)
		length = HEADER_BYTES;
	sample->captured = length;
	// Without CAP_PERFMON the verifier trusts no branch to bound a length, but it does a mask.
	__u64 last = length - 1;

	barrier_var(last);
	if (!length || load_bytes(place, skb, 0, sample->header, (last & (HEADER_BYTES - 1)) + 1))
		sample->captured = 0;
	bpf_ringbuf_submit(sample, wakeup());
}

// present_cell returns this CPU's cell for the present slot. The hooks run with
// bottom halves off, so nothing else writes that cell meanwhile.
static __always_inline struct cell *present_cell(enum place place, void *skb, __u64 now)
{
	__s64 slot = now / SLOT_NS;
	__u32 key = bpf_get_smp_processor_id() * RING_LENGTH + (slot & (RING_LENGTH - 1));
	struct cell *cell = bpf_map_lookup_elem(&losscast_ring, &key);

	// What the cell holds from an earlier lap is overwritten.
	if (cell && __builtin_expect(cell->slot != slot, 0)) {
		*cell = (struct cell){.slot = slot};
		cell->responsive = responsive(place, skb);
	}
	return cell;
}

// record adds the packet to its cell. It measures it only then: more values than
// registers across a call would go to the stack, and without CAP_PERFMON the kernel
// follows each such store with a barrier.
static __always_inline void record(enum place place, void *skb, int drawing)
{
	__u64 now = bpf_ktime_get_ns() + CLOCK_OFFSET_NS;
	struct cell *cell = present_cell(place, skb, now);

	if (!cell)
		return;
	struct wire wire = place == TRACEPOINT ? measure_traced(skb) : measure(place, skb);

	cell->bytes += wire.bytes;
	cell->frames += wire.frames;
	if (wire.largest > cell->largest)
		cell->largest = wire.largest;
	if (__builtin_expect(wire.frames > 1, 0)) {
		cell->merged += wire.frames - 1;
		if (wire.bytes > cell->largest_merged)
			cell->largest_merged = wire.bytes;
	}
	if (FRAMED)
		cell->charged += charge(wire);
	if (drawing)
		offer(place, skb, now, wire);
}

// Each counter has a twin that also draws packets. A setting would not do: without CAP_PERFMON
// the verifier follows a branch that is never taken, and would need the maps that it names.
#define COUNTERS(section, name, body)                                 \
	SEC(section) int name(void *context) { return body(context, 0); } \
	SEC(section) int name##_flows(void *context) { return body(context, 1); }

static __always_inline int at_tc(struct __sk_buff *skb, int drawing)
{
	record(TC, skb, drawing);
	// This hands the packet to the next program or filter. TCX_NEXT has the same value.
	return TC_ACT_UNSPEC;
}
COUNTERS("tc", losscast, at_tc)

static __always_inline int at_socket(struct __sk_buff *skb, int drawing)
{
	if ((skb->pkt_type == PACKET_OUTGOING) == AT_EGRESS)
		record(SOCKET, skb, drawing);
	// The socket keeps no byte of the packet, which goes on its way regardless.
	return 0;
}
COUNTERS("socket", losscast_socket, at_socket)

// This alone is attached to the tracepoint, so that a packet of any other
// interface costs one look-up, however many interfaces are counted.
SEC("tp_btf/net_dev_queue")
int losscast_choose(__u64 *arguments)
{
	struct sk_buff *skb = (void *)arguments[0];

	bpf_tail_call(arguments, &losscast_table, skb->dev->ifindex & (DISPATCH_SIZE - 1));
	return 0;
}

static __always_inline int at_tracepoint(__u64 *arguments, int drawing)
{
	struct sk_buff *skb = (void *)arguments[0];
	struct net_device *device = skb->dev;

	// The tracepoint fires in every network namespace, and each numbers its own interfaces.
	if (device->ifindex == IFINDEX && device->nd_net.net->ns.inum == NETNS_INODE)
		record(TRACEPOINT, skb, drawing);
	return 0;
}
COUNTERS("tp_btf/net_dev_queue", losscast_traced, at_tracepoint)

char _license[] SEC("license") = "GPL and additional rights";
