#include <pcap/pcap.h>
#include <stdint.h>

enum { batch_size = 1024, header_size = 192 };

struct packet {
	int64_t stamp;
	uint32_t length, captured;
};

// The headers lie apart because few are needed, and those that aren't should stay out of the cache.
struct batch {
	uint32_t count, headers_above;
	struct packet packets[batch_size];
	u_char headers[batch_size][header_size];
};

// read_batch fills the batch with waiting packets, and returns what pcap_dispatch does.
int read_batch(pcap_t *pcap, struct batch *batch);
