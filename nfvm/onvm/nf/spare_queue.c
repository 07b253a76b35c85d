#include "spare_queue.h"

#include <err.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	SHORTEST_FRAME = 60,
	EXPERIMENTAL_PROTOCOL = 253, /* RFC 3692 */
	/* About half the frames reach the spare queue, so two queues' worth would only just do. */
	QUEUES_TO_SEND = 3,
};

#define BENCHMARK_NETWORK UINT32_C(0xc6120000) /* 198.18.0.0/15 */

void fill_spare_queue(const char *interface, unsigned queue_frames, const uint8_t mac[MAC_SIZE])
{
	struct sockaddr_ll to = {.sll_family = AF_PACKET, .sll_protocol = htons(TYPE_IPV4), .sll_ifindex = (int)if_nametoindex(interface)};
	int sender = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (sender < 0)
		err(EXIT_FAILURE, "opening %s", interface);

	uint8_t frame[SHORTEST_FRAME] = {0}, *ip = frame + ETHERNET_SIZE;
	memcpy(frame, mac, MAC_SIZE);
	memcpy(frame + MAC_SIZE, mac, MAC_SIZE);
	store16(frame + ETHERTYPE_OFFSET, TYPE_IPV4);
	ip[0] = 4 << 4 | IPV4_SIZE / 4;
	store16(ip + 2, IPV4_SIZE);
	ip[9] = EXPERIMENTAL_PROTOCOL;
	store32(ip + 16, BENCHMARK_NETWORK);

	/* Packet sockets also see what others send, and each source address is a flow of its own. */
	for (uint32_t i = 0; i < QUEUES_TO_SEND * queue_frames; i++) {
		store32(ip + 12, BENCHMARK_NETWORK + i);
		if (sendto(sender, frame, sizeof frame, 0, (struct sockaddr *)&to, sizeof to) < 0 && errno != ENOBUFS)
			err(EXIT_FAILURE, "sending on %s", interface);
	}
	close(sender);
}
