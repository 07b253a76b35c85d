/*
 * Version 2. A packet takes the first match that fits it. REPLY and other flags are 0 or 1, PORTS are FIRST-LAST, and a
 * PROTOCOL or VLAN of 0 is any. A route's ADDRESS is this server's hop address. An exit's MAC is all zero to go back to the sender.
 *
 *	mvdp-steering-table 2 ID
 *	carriage mac
 *	match PATH REPLY PROTOCOL VLAN SOURCE/BITS DESTINATION/BITS SOURCE_PORTS DESTINATION_PORTS
 *	service PATH POSITION SERVICE_ID
 *	route PATH POSITION REPLY REPLICA ADDRESS local SERVICE_ID
 *	route PATH POSITION REPLY REPLICA ADDRESS remote SERVER_MAC DESTINATION_MAC KEEP_SENDER
 *	route PATH POSITION REPLY REPLICA ADDRESS exit MAC PORT
 *	entry MAC STANDBY
 *	answer IP MAC
 *	probe MAC
 *	end
 *
 * An agent of the first release writes version 1, which has these lines beside service. A SPAN is LOW-HIGH.
 *
 *	classify PATH PROTOCOL_SPAN SOURCE_SPAN DESTINATION_SPAN SOURCE_PORT_SPAN DESTINATION_PORT_SPAN
 *	local PATH POSITION SERVICE_ID
 *	remote PATH POSITION MAC
 *	exit PATH POSITION MAC PORT
 */
#include "table_text.h"

#include <stdlib.h>

/* The agent looks for the second of these in the program's file, to learn what the program understands. */
static const char *const first_lines[] = {"mvdp-steering-table 1 ", "mvdp-steering-table 2 "};

static const char *const bad_line = "the line is not understood, or a number is out of range";
static const char *const no_memory = "there is no memory for it";

/* After the first fault, what is read is zero and nothing more is added to the table. */
struct reader {
	struct table *table;
	const struct table *previous;
	char *rest;
	const char *fault;
};

static void require(struct reader *reader, bool condition, const char *fault)
{
	if (!condition && !reader->fault)
		reader->fault = fault;
}

static const char *word_until(struct reader *reader, const char *separators)
{
	require(reader, reader->rest, bad_line);
	return reader->fault ? "" : strsep(&reader->rest, separators);
}

static const char *word(struct reader *reader) { return word_until(reader, " "); }

static uint32_t number(struct reader *reader, uint32_t least, uint32_t most)
{
	const char *text = word_until(reader, " -");
	char *end;
	unsigned long long value = strtoull(text, &end, 10);
	require(reader, end != text && !*end && value >= least && value <= most, bad_line);
	return reader->fault ? 0 : (uint32_t)value;
}

static bool flag(struct reader *reader) { return number(reader, 0, 1); }
static uint8_t service_id(struct reader *reader) { return (uint8_t)number(reader, 2, SERVICE_COUNT - 1); }

bool parse_mac(const char *text, mac_t *mac)
{
	*mac = 0;
	for (int i = 0; i < MAC_SIZE; i++, text += 3) {
		if (strspn(text, "0123456789abcdefABCDEF") != 2 || text[2] != (i < MAC_SIZE - 1 ? ':' : '\0'))
			return false;
		*mac = *mac << 8 | strtoul(text, NULL, 16);
	}
	return true;
}

static mac_t mac_address(struct reader *reader)
{
	mac_t mac;
	require(reader, parse_mac(word(reader), &mac), bad_line);
	return mac;
}

/* An IPv4 address is mapped into IPv6. */
static enum network ip_address(struct reader *reader, uint8_t ip[16])
{
	const char *text = word_until(reader, " /");
	memcpy(ip, (uint8_t[16]){[10] = 0xff, 0xff}, 16);
	if (inet_pton(AF_INET, text, ip + 12) == 1)
		return IPV4;
	require(reader, inet_pton(AF_INET6, text, ip) == 1, bad_line);
	return IPV6;
}

static struct hop *hop_at(struct reader *reader, uint32_t path, uint32_t position, bool reply)
{
	require(reader, label_of(path, position, reply), bad_line);
	struct hop *hop = reader->fault ? NULL : table_add_hop(reader->table, reader->previous, path, position, reply);
	require(reader, hop, no_memory);
	return hop;
}

static void set_field(struct rule *rule, enum key_word word, int shift, uint64_t value, uint64_t mask)
{
	rule->mask.word[word] |= mask << shift;
	rule->value.word[word] |= (value & mask) << shift;
}

/* Returns the leading bits on which all values from low to high agree. */
static uint32_t shared_bits(uint32_t low, uint32_t high)
{
	uint32_t mask = UINT32_MAX;
	while ((low ^ high) & mask)
		mask <<= 1;
	return mask;
}

static uint64_t leading_bits(int count) { return count <= 0 ? 0 : count >= 64 ? UINT64_MAX : UINT64_MAX << (64 - count); }

static enum network read_prefix(struct reader *reader, struct rule *rule, bool source)
{
	uint8_t ip[16];
	enum network version = ip_address(reader, ip);
	int bits = (int)number(reader, 0, version == IPV4 ? 32 : 128);
	if (version == IPV4) {
		set_field(rule, KEY_ADDRESSES, source ? 32 : 0, load32(ip + 12), leading_bits(bits) >> 32);
	} else {
		set_field(rule, source ? KEY_SOURCE_HIGH : KEY_DESTINATION_HIGH, 0, load64(ip), leading_bits(bits));
		set_field(rule, source ? KEY_SOURCE_LOW : KEY_DESTINATION_LOW, 0, load64(ip + 8), leading_bits(bits - 64));
	}
	return version;
}

/* A range that ends at 65536 is open: unlike 0-65535, it takes a packet whose ports are not known. */
static struct port_range read_ports(struct reader *reader, struct rule *rule, int shift)
{
	uint32_t first = number(reader, 0, UINT16_MAX), last = number(reader, first, UINT16_MAX + 1);
	rule->tests_ports |= last <= UINT16_MAX;
	last -= last > UINT16_MAX;
	set_field(rule, KEY_REST, shift, first, shared_bits(first, last) & UINT16_MAX);
	return (struct port_range){(uint16_t)first, (uint16_t)last};
}

static void add_rule(struct reader *reader, struct rule rule, enum network version, const struct hop *hop)
{
	rule.source_ports = read_ports(reader, &rule, SOURCE_PORT_SHIFT);
	rule.destination_ports = read_ports(reader, &rule, 0);
	if (reader->fault)
		return;
	struct rule_set *set = &reader->table->rule_sets[version];
	set->admissions[set->count] = (struct admission){hop, hop->path};
	set->rules[set->count++] = rule;
}

static void read_match(struct reader *reader)
{
	uint32_t path = number(reader, 1, MAX_PATH);
	const struct hop *hop = hop_at(reader, path, 0, flag(reader));
	uint32_t protocol = number(reader, 0, UINT8_MAX), vlan = number(reader, 0, VLAN_BITS);
	struct rule rule = {0};
	set_field(&rule, KEY_REST, PROTOCOL_SHIFT, protocol, protocol ? UINT8_MAX : 0);
	set_field(&rule, KEY_REST, VLAN_SHIFT, vlan, vlan ? VLAN_BITS : 0);
	enum network version = read_prefix(reader, &rule, true);
	require(reader, read_prefix(reader, &rule, false) == version, bad_line);
	add_rule(reader, rule, version, hop);
}

static void read_span(struct reader *reader, struct rule *rule, enum key_word word, int shift, uint32_t most)
{
	uint32_t low = number(reader, 0, most), high = number(reader, low, most);
	set_field(rule, word, shift, low, shared_bits(low, high) & most);
}

static void read_classify(struct reader *reader)
{
	const struct hop *hop = hop_at(reader, number(reader, 1, MAX_PATH), 0, false);
	struct rule rule = {0};
	read_span(reader, &rule, KEY_REST, PROTOCOL_SHIFT, UINT8_MAX);
	read_span(reader, &rule, KEY_ADDRESSES, 32, UINT32_MAX);
	read_span(reader, &rule, KEY_ADDRESSES, 0, UINT32_MAX);
	add_rule(reader, rule, IPV4, hop);
}

static void read_service(struct reader *reader)
{
	uint32_t path = number(reader, 1, MAX_PATH), position = number(reader, 0, MAX_POSITION);
	uint8_t service = service_id(reader);
	reader->table->after_service[service][false] = hop_at(reader, path, position + 1, false);
}

static void add_choice(struct reader *reader, struct hop *hop, struct choice *choice, const char *kind, bool first_version)
{
	struct route *route = &choice->route;
	if (!strcmp(kind, "local")) {
		*route = (struct route){.kind = ROUTE_LOCAL, .target = service_id(reader)};
	} else if (!strcmp(kind, "remote")) {
		route->kind = ROUTE_REMOTE;
		choice->server = mac_address(reader);
		store_mac(route->mac, first_version ? choice->server : mac_address(reader));
		choice->keeps_sender = !first_version && flag(reader);
	} else {
		require(reader, !strcmp(kind, "exit"), bad_line);
		mac_t mac = mac_address(reader);
		*route = (struct route){.kind = mac ? ROUTE_EXIT : ROUTE_RETURN, .target = (uint8_t)number(reader, 0, UINT8_MAX)};
		store_mac(route->mac, mac);
	}
	require(reader, reader->fault || table_add_choice(reader->table, hop, *choice), "the hop has two routes");
}

static void read_route(struct reader *reader)
{
	uint32_t path = number(reader, 1, MAX_PATH), position = number(reader, 0, MAX_POSITION);
	struct hop *hop = hop_at(reader, path, position, flag(reader));
	struct choice choice = {.replica = (uint8_t)number(reader, 0, UINT8_MAX)};
	mac_t address = mac_address(reader);
	add_choice(reader, hop, &choice, word(reader), false);
	require(reader, address, bad_line);
	bool announced = reader->table->mac_carriage && choice.route.kind != ROUTE_REMOTE;
	if (!reader->fault)
		table_add_address(reader->table, reader->previous, (struct own_address){.mac = address, .hop = hop, .announced = announced});
}

static void read_first_version_route(struct reader *reader, const char *kind)
{
	uint32_t path = number(reader, 1, MAX_PATH), position = number(reader, 0, MAX_POSITION);
	add_choice(reader, hop_at(reader, path, position, false), &(struct choice){0}, kind, true);
}

static void read_entry(struct reader *reader)
{
	mac_t mac = mac_address(reader);
	bool standby = flag(reader);
	require(reader, mac, bad_line);
	if (!reader->fault)
		table_add_address(reader->table, reader->previous, (struct own_address){.mac = mac, .announced = !standby});
}

static void read_line(struct reader *reader)
{
	struct table *table = reader->table;
	const char *verb = word(reader);
	if (!strcmp(verb, "match")) {
		read_match(reader);
	} else if (!strcmp(verb, "route")) {
		read_route(reader);
	} else if (!strcmp(verb, "service")) {
		read_service(reader);
	} else if (!strcmp(verb, "entry")) {
		read_entry(reader);
	} else if (!strcmp(verb, "answer")) {
		struct answer *answer = &table->answers[table->answer_count++];
		ip_address(reader, answer->ip);
		answer->mac = mac_address(reader);
	} else if (!strcmp(verb, "probe")) {
		table->neighbours[table->neighbour_count++] = mac_address(reader);
	} else if (!strcmp(verb, "carriage")) {
		table->mac_carriage = true;
		require(reader, !strcmp(word(reader), "mac"), bad_line);
	} else if (!strcmp(verb, "classify")) {
		read_classify(reader);
	} else {
		read_first_version_route(reader, verb);
	}
	require(reader, !reader->rest, bad_line);
}

static bool starts_with(const char *text, const char *start) { return !strncmp(text, start, strlen(start)); }

static struct table_size size_of(const char *text)
{
	struct table_size size = {0};
	for (const char *end; (end = strchr(text, '\n')); text = end + 1)
		starts_with(text, "match ") || starts_with(text, "classify ") ? size.rules++ : size.others++;
	return size;
}

/* Reads the lines after the first. */
static const char *fill(struct reader reader, char *text, size_t *line)
{
	for (char *end; ++*line, (end = strchr(text, '\n')); text = end + 1) {
		*end = '\0';
		if (!strcmp(text, "end"))
			return end[1] ? "text follows the end" : table_finish(reader.table) ? NULL : no_memory;
		reader.rest = text;
		read_line(&reader);
		if (reader.fault)
			return reader.fault;
	}
	return "the table is cut short";
}

struct table *table_parse(char *text, const struct table *previous, struct table_error *error)
{
	*error = (struct table_error){.line = 1, .reason = "it is not a steering table of version 1 or 2"};
	char *body = NULL;
	for (size_t i = 0; i < sizeof first_lines / sizeof *first_lines; i++)
		if (starts_with(text, first_lines[i]))
			error->id = strtoull(text + strlen(first_lines[i]), &body, 10);
	if (!body || *body++ != '\n')
		return NULL;

	struct table *table = table_new(size_of(body));
	error->reason = table ? fill((struct reader){.table = table, .previous = previous}, body, &error->line) : no_memory;
	if (error->reason) {
		table_free(table);
		return NULL;
	}
	table->id = error->id;
	return table;
}
