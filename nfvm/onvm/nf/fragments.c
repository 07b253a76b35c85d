#include "fragments.h"

#define FRAGMENT_LIFE (2 * SECONDS)

/* Returns what all fragments of a datagram have in common. In IPv6 only the first need have the protocol. */
static struct key common_part(struct key key, enum network network)
{
	key.word[KEY_REST] &= ~(network == IPV4 ? PORTS_MASK : PORTS_MASK | PROTOCOL_MASK);
	return key;
}

bool fragments_follow(struct fragments *fragments, struct headers *headers, uint64_t now)
{
	if (headers->fragment == WHOLE)
		return true;
	struct key wanted = common_part(headers->key, headers->network);
	uint64_t hash = headers->datagram;
	for (int i = 0; i < KEY_WORDS; i++)
		hash = mix(hash) + wanted.word[i];

	struct datagram *set = fragments->sets[mix(hash) % DATAGRAM_SETS], *oldest = set, *found = NULL;
	for (struct datagram *datagram = set; datagram < set + DATAGRAMS_PER_SET; datagram++) {
		struct key held = common_part(datagram->key, datagram->network);
		if (datagram->id == headers->datagram && datagram->network == headers->network && !memcmp(&held, &wanted, sizeof held))
			found = datagram;
		if (datagram->expires < oldest->expires)
			oldest = datagram;
	}
	if (headers->fragment == FIRST_FRAGMENT) {
		*(found ? found : oldest) = (struct datagram){headers->key, now + FRAGMENT_LIFE, headers->datagram, headers->network};
		return true;
	}
	if (!found || found->expires < now)
		return false;
	headers->key = found->key;
	return true;
}
