#include "solicitation.h"

enum {
	ARP_SIZE = 28,
	ARP_OPERATION = 6,
	ARP_SENDER = 8,
	ARP_TARGET = 18,
	ARP_PARTY_SIZE = MAC_SIZE + 4,
	ARP_REPLY = 2,

	IPV6_HOP_LIMIT = 7,
	IPV6_SOURCE = 8,
	IPV6_DESTINATION = 24,
	ON_LINK = 255,

	NEIGHBOUR_SOLICITATION = 135,
	NEIGHBOUR_ADVERTISEMENT = 136,
	ND_TARGET = 8,
	ND_SIZE = 24,
	ADVERTISEMENT_SIZE = ND_SIZE + 8,
	ROUTER = 0x80,
	SOLICITED = 0x40,
	OVERRIDE = 0x20,
	TARGET_MAC_OPTION = 2,
};

#define ALL_NODES_MAC UINT64_C(0x333300000001)

/* The answer keeps the question's VLAN tags and type. Returns where its link header ends. */
static uint8_t *begin_answer(uint8_t *answer, const uint8_t *frame, uint32_t link_size, mac_t destination, mac_t source)
{
	memset(answer, 0, LONGEST_ANSWER);
	memcpy(answer, frame, link_size);
	address_frame(answer, destination, source);
	return answer + link_size;
}

static uint32_t answer_arp(const struct table *table, const uint8_t *frame, uint32_t length, uint32_t link_size, uint8_t *answer)
{
	static const uint8_t ethernet_request[] = {0, 1, 8, 0, MAC_SIZE, 4, 0, 1};
	const uint8_t *request = frame + link_size;
	if (load16(request - 2) != TYPE_ARP || length < link_size + ARP_SIZE || memcmp(request, ethernet_request, sizeof ethernet_request))
		return 0;
	uint8_t ip[16] = {[10] = 0xff, 0xff};
	memcpy(ip + 12, request + ARP_TARGET + MAC_SIZE, 4);
	mac_t mac = table_answer(table, ip);
	if (!mac)
		return 0;

	uint8_t *reply = begin_answer(answer, frame, link_size, load_mac(frame + MAC_SIZE), mac);
	memcpy(reply, ethernet_request, ARP_OPERATION);
	store16(reply + ARP_OPERATION, ARP_REPLY);
	store_mac(reply + ARP_SENDER, mac);
	memcpy(reply + ARP_SENDER + MAC_SIZE, ip + 12, 4);
	memcpy(reply + ARP_TARGET, request + ARP_SENDER, ARP_PARTY_SIZE);
	return link_size + SHORTEST_FRAME - ETHERNET_SIZE; /* long enough even without its tags */
}

/* The addresses of the pseudo-header lie just before the message. */
static uint16_t advertisement_checksum(const uint8_t *ip)
{
	uint32_t sum = ADVERTISEMENT_SIZE + IPPROTO_ICMPV6;
	for (int at = IPV6_SOURCE; at < IPV6_SIZE + ADVERTISEMENT_SIZE; at += 2)
		sum += load16(ip + at);
	while (sum >> 16)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	return (uint16_t)~sum;
}

static uint32_t answer_neighbour(const struct table *table, const uint8_t *frame, uint32_t link_size, uint8_t *answer)
{
	static const uint8_t unspecified[16], all_nodes[16] = {0xff, 2, [15] = 1}, mapped[12] = {[10] = 0xff, 0xff};
	const uint8_t *question = frame + link_size, *message = question + IPV6_SIZE;
	if (question[6] != IPPROTO_ICMPV6 || question[IPV6_HOP_LIMIT] != ON_LINK || load16(question + 4) < ND_SIZE ||
	    message[0] != NEIGHBOUR_SOLICITATION || message[1])
		return 0;
	const uint8_t *target = message + ND_TARGET;
	mac_t mac = memcmp(target, mapped, sizeof mapped) ? table_answer(table, target) : 0;
	if (!mac)
		return 0;

	/* One who checks that an address is free has no address yet. */
	bool anonymous = !memcmp(question + IPV6_SOURCE, unspecified, 16);
	uint8_t *ip = begin_answer(answer, frame, link_size, anonymous ? ALL_NODES_MAC : load_mac(frame + MAC_SIZE), mac);
	ip[0] = 6 << 4;
	store16(ip + 4, ADVERTISEMENT_SIZE);
	ip[6] = IPPROTO_ICMPV6;
	ip[IPV6_HOP_LIMIT] = ON_LINK;
	memcpy(ip + IPV6_SOURCE, target, 16);
	memcpy(ip + IPV6_DESTINATION, anonymous ? all_nodes : question + IPV6_SOURCE, 16);

	uint8_t *advertisement = ip + IPV6_SIZE;
	advertisement[0] = NEIGHBOUR_ADVERTISEMENT;
	advertisement[4] = ROUTER | OVERRIDE | (anonymous ? 0 : SOLICITED);
	memcpy(advertisement + ND_TARGET, target, 16);
	advertisement[ND_SIZE] = TARGET_MAC_OPTION;
	advertisement[ND_SIZE + 1] = 1; /* its length, in 8 bytes */
	store_mac(advertisement + ND_SIZE + 2, mac);
	store16(advertisement + 2, advertisement_checksum(ip));
	return link_size + IPV6_SIZE + ADVERTISEMENT_SIZE;
}

uint32_t answer_solicitation(const struct table *table, const uint8_t *frame, uint32_t length, const struct headers *headers,
			     uint8_t answer[LONGEST_ANSWER])
{
	if (headers->network == NOT_IP)
		return answer_arp(table, frame, length, headers->link_size, answer);
	return headers->network == IPV6 ? answer_neighbour(table, frame, headers->link_size, answer) : 0;
}
