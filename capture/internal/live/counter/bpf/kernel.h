// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only

// The fields of the kernel's own structures that the tracepoint's programs read.
// The loader looks up their offsets in the running kernel's BTF.

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct ns_common {
	unsigned int inum;
};

struct net {
	struct ns_common ns;
};

typedef struct {
	struct net *net;
} possible_net_t;

struct net_device {
	int ifindex;
	possible_net_t nd_net;
};

struct sk_buff {
	struct net_device *dev;
	char cb[48];
	unsigned int len, data_len;
	unsigned int end; // an offset from head, on 64-bit kernels
	unsigned char *head, *data;
};

struct skb_shared_info {
	unsigned short gso_size, gso_segs;
};

#pragma clang attribute pop
