#include "flows.h"

#include <inttypes.h>

/* Returns NULL for a new flow when there is no room for it. */
static struct flow *find(struct flows *flows, const struct key *key)
{
	uint64_t addresses = key->word[KEY_ADDRESSES], rest = key->word[KEY_REST] & (PROTOCOL_MASK | PORTS_MASK);
	for (uint32_t slot = hash_word(addresses * GOLDEN_RATIO + rest);; slot++) {
		struct flow *flow = &flows->slots[slot % FLOW_SLOTS];
		if (flow->packets && flow->addresses == addresses && flow->rest == rest)
			return flow;
		if (flow->packets)
			continue;
		if (flows->count == MAX_FLOWS)
			return NULL;
		flows->count++;
		*flow = (struct flow){.addresses = addresses, .rest = rest};
		return flow;
	}
}

void flows_count(struct flows *flows, const uint8_t *frame, uint32_t length)
{
	struct headers headers;
	read_headers(frame, length, &headers);
	struct flow *flow = headers.network == IPV4 ? find(flows, &headers.key) : NULL;
	flows->packets++;
	if (!flow) {
		flows->others++;
		return;
	}
	flow->packets++;
	flow->bytes += length;
}

static void print_end(FILE *out, uint32_t address, uint16_t port, bool has_port)
{
	fprintf(out, "%u.%u.%u.%u", address >> 24, address >> 16 & 0xff, address >> 8 & 0xff, address & 0xff);
	if (has_port)
		fprintf(out, ":%u", port);
}

static void print_flow(FILE *out, const struct flow *flow)
{
	const struct key key = {{[KEY_REST] = flow->rest}};
	fprintf(out, "  protocol %u ", key_protocol(&key));
	print_end(out, (uint32_t)(flow->addresses >> 32), key_source_port(&key), flow->rest & PORTS_MASK);
	fputs(" > ", out);
	print_end(out, (uint32_t)flow->addresses, key_destination_port(&key), flow->rest & PORTS_MASK);
	fprintf(out, ": %" PRIu64 " packets, %" PRIu64 " bytes\n", flow->packets, flow->bytes);
}

void flows_print(const struct flows *flows, FILE *out)
{
	/* An insertion sort, whose last place takes the flow that falls off. */
	const struct flow *busiest[PRINTED_FLOWS + 1];
	size_t count = 0;
	for (const struct flow *flow = flows->slots; flow < flows->slots + FLOW_SLOTS; flow++) {
		if (!flow->packets)
			continue;
		size_t place = count;
		for (; place > 0 && busiest[place - 1]->packets < flow->packets; place--)
			busiest[place] = busiest[place - 1];
		busiest[place] = flow;
		count += count < PRINTED_FLOWS;
	}

	fprintf(out, "%" PRIu64 " packets: %" PRIu32 " flows, and %" PRIu64 " packets of none\n",
		flows->packets, flows->count, flows->others);
	for (size_t i = 0; i < count; i++)
		print_flow(out, busiest[i]);
	fflush(out);
}
