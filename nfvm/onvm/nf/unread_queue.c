#include "unread_queue.h"

#include <err.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
	PROTOCOL_OFFSET = 9,
	EXPERIMENTAL_PROTOCOL = 253, /* RFC 3692 */
	/* About half the frames reach the unread queue, so two queues' worth would only just do. */
	QUEUES_TO_SEND = 3,
	/* One must hash to the manager's queue, and each has an even chance. */
	RESET_FRAMES = 32,
};

#define BENCHMARK_NETWORK UINT32_C(0xc6120000) /* 198.18.0.0/15 */

static bool send_fillers(const struct unread_queue *queue, unsigned count)
{
	struct sockaddr_ll to = {.sll_family = AF_PACKET, .sll_protocol = htons(TYPE_IPV4), .sll_ifindex = queue->index};
	uint8_t frame[SHORTEST_FRAME] = {0}, *ip = frame + ETHERNET_SIZE;
	address_frame(frame, queue->mac, queue->mac);
	store16(frame + ETHERTYPE_OFFSET, TYPE_IPV4);
	ip[0] = 4 << 4 | IPV4_SIZE / 4;
	store16(ip + 2, IPV4_SIZE);
	ip[PROTOCOL_OFFSET] = EXPERIMENTAL_PROTOCOL;
	store32(ip + 16, BENCHMARK_NETWORK);

	/* Packet sockets also see what others send, and each source address is a flow of its own. */
	for (uint32_t i = 0; i < count; i++) {
		store32(ip + 12, BENCHMARK_NETWORK + i);
		if (sendto(queue->sender, frame, sizeof frame, 0, (struct sockaddr *)&to, sizeof to) < 0 && errno != ENOBUFS)
			return false;
	}
	return true;
}

void unread_queue_fill(struct unread_queue *queue, mac_t mac)
{
	queue->mac = mac;
	queue->index = (int)if_nametoindex(queue->interface);
	queue->sender = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (queue->sender < 0 || !send_fillers(queue, QUEUES_TO_SEND * queue->frames))
		err(EXIT_FAILURE, "sending on %s", queue->interface);
}

void unread_queue_reset_rollover(struct unread_queue *queue, uint64_t received)
{
	if (received - queue->reset_at >= queue->frames / 2 && send_fillers(queue, RESET_FRAMES))
		queue->reset_at = received;
}

bool is_filler(const uint8_t *frame, size_t size)
{
	return size == SHORTEST_FRAME && frame[ETHERNET_SIZE + PROTOCOL_OFFSET] == EXPERIMENTAL_PROTOCOL &&
	       memcmp(frame, frame + MAC_SIZE, MAC_SIZE) == 0;
}
