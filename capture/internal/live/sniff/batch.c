//go:build cgo

#include "batch.h"

#include <string.h>

static void append(u_char *user, const struct pcap_pkthdr *meta, const u_char *data) {
	struct batch *batch = (struct batch *)user;
	struct packet *packet = &batch->packets[batch->count];
	// The handle has nanosecond precision, whatever the field is called.
	packet->stamp = (int64_t)meta->ts.tv_sec * 1000000000 + meta->ts.tv_usec;
	packet->length = meta->len;
	packet->captured = 0;
	if (meta->len > batch->headers_above) {
		packet->captured = meta->caplen < header_size ? meta->caplen : header_size;
		memcpy(batch->headers[batch->count], data, packet->captured);
	}
	batch->count++;
}

int read_batch(pcap_t *pcap, struct batch *batch) {
	batch->count = 0;
	return pcap_dispatch(pcap, batch_size, append, (u_char *)batch);
}
