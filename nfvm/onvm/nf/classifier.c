#include "classifier.h"

#include "memory.h"

#define INNER_SHIFT 31
#define INNER (UINT32_C(1) << INNER_SHIFT)
/* A step down a tree, in tests of a rule. */
#define STEP_COST 0.6

enum {
	WORD_SHIFT = 24,
	SHIFT_SHIFT = 16,
	MAX_WIDTH = 16,
	MAX_DEPTH = 8,
	/* A cut may have this many children for each of its rules, and hold this many copies of each on average. */
	CHILDREN_PER_RULE = 2,
	COPIES_PER_RULE = 3,
	/* Any cut may have this many more. Further children would save steps, but a large tree would lose more to cache misses. */
	SPARE_CHILDREN = 8,
	SPARE_COPIES = 256,
	/* A small tree gets children to spare, since each further step costs a mispredicted branch. */
	LEAST_ROOT_CHILDREN = 1024,
	NODES_PER_RULE = 12,
	LEAST_BUDGET = 1 << 17,
	/* An address with fewer bits than this counts as open. */
	LEAST_NAMED_BITS = 8,
};

static inline const struct node *child_of(const struct classifier *classifier, struct node node, const struct key *key)
{
	uint64_t bits = key->word[node.link >> WORD_SHIFT & 7] >> (node.link >> SHIFT_SHIFT & 63);
	return &classifier->nodes[node.index + ((uint32_t)bits & (uint16_t)node.link)];
}

static inline bool within(struct port_range range, uint16_t port) { return (uint16_t)(port - range.first) <= (uint16_t)(range.last - range.first); }

static inline bool matches(const struct classifier *classifier, uint32_t index, const struct key *key)
{
	const struct short_rule *rule = &classifier->short_rules[index];
	uint64_t differs = ((key->word[KEY_ADDRESSES] ^ rule->addresses) & rule->address_mask) |
			   (((uint32_t)(key->word[KEY_REST] >> PROTOCOL_SHIFT) ^ rule->rest) & rule->rest_mask);
	if (classifier->long_rules)
		for (int i = KEY_DESTINATION_HIGH; i < KEY_WORDS; i++)
			differs |= (key->word[i] ^ classifier->long_rules[index].value.word[i]) & classifier->long_rules[index].mask.word[i];
	/* No short cuts: one branch is predicted better than three. */
	return !differs & within(rule->source_ports, key_source_port(key)) & within(rule->destination_ports, key_destination_port(key));
}

/* Returns the first rule under the node that matches, if that comes before the best so far. */
static inline uint32_t search(const struct classifier *classifier, struct node node, const struct key *key, uint32_t best)
{
	while (node.link & INNER)
		node = *child_of(classifier, node, key);
	for (; node.index < best; node = classifier->nodes[node.link])
		if (matches(classifier, node.index, key))
			return node.index;
	return best;
}

uint32_t classify(const struct classifier *classifier, const struct key *key)
{
	uint32_t best = NO_RULE;
	for (uint32_t i = 0; i < classifier->tree_count; i++)
		best = search(classifier, classifier->trees[i].root, key, best);
	return best;
}

/* A set of a burst's keys, a bit for each. */
typedef uint32_t key_set;
_Static_assert(CLASSIFY_AT_ONCE <= 32, "a key_set has a bit for each key");

#define FOR_EACH_KEY(i, set) for (key_set rest = (set), i; rest && (i = (uint32_t)__builtin_ctz(rest), true); rest &= rest - 1)

/*
 * Takes some keys down a tree together, a step at a time. Each step finds the set of those that go on without a branch, and
 * no store's address depends on a load. So nothing is mispredicted or waited for, and the processor loads for many keys at once.
 */
static inline void search_many(const struct classifier *shared, struct node root, const struct key *const *keys, key_set open, uint32_t *restrict best)
{
	const struct classifier classifier = *shared; /* which no store here can then change */
	struct node at[CLASSIFY_AT_ONCE];
	key_set inner = 0, untested = 0;
	FOR_EACH_KEY (i, open) {
		at[i] = root.link & INNER ? *child_of(&classifier, root, keys[i]) : root;
		inner |= at[i].link >> INNER_SHIFT << i;
	}
	while (inner) {
		key_set next = 0;
		FOR_EACH_KEY (i, inner) {
			at[i] = *child_of(&classifier, at[i], keys[i]);
			next |= at[i].link >> INNER_SHIFT << i;
		}
		inner = next;
	}
	FOR_EACH_KEY (i, open) {
		untested |= (key_set)(at[i].index < best[i]) << i;
		__builtin_prefetch(&classifier.short_rules[at[i].index == NO_RULE ? 0 : at[i].index]);
	}
	while (untested) {
		key_set next = 0;
		FOR_EACH_KEY (i, untested) {
			uint32_t match = at[i].index | ((uint32_t)matches(&classifier, at[i].index, keys[i]) - 1); /* or else NO_RULE */
			best[i] = match < best[i] ? match : best[i];
			at[i] = classifier.nodes[at[i].link];
			next |= (key_set)(at[i].index < best[i]) << i;
		}
		untested = next;
	}
}

void classify_many(const struct classifier *classifier, const struct key *const *keys, uint32_t count, uint32_t *rules)
{
	key_set open = (key_set)((UINT64_C(1) << count) - 1);
	for (uint32_t i = 0; i < count; i++)
		rules[i] = NO_RULE;
	/* The trees are in the order of their first rules, so a key for which one comes too late is done. */
	for (const struct tree *tree = classifier->trees; tree < classifier->trees + classifier->tree_count && open; tree++) {
		if (tree > classifier->trees)
			FOR_EACH_KEY (i, open)
				open &= ~((key_set)(rules[i] < tree->first_rule) << i);
		search_many(classifier, tree->root, keys, open, rules);
	}
}

/* The keys that reach a node, and the rules that can match them, in order. */
struct region {
	struct key value, mask;
	const uint32_t *rules;
	uint32_t count, depth;
	/* How many nodes there may be below. */
	uint64_t budget;
};

struct builder {
	struct classifier *classifier;
	const struct rule *rules;
	bool failed;
	uint32_t sizes[1 << MAX_WIDTH];
};

struct cut {
	uint32_t word, shift, mask;
	uint64_t copies;
	/* How many rules a packet can expect to be tested against in its child, if each rule has as many packets. */
	double left;
};

static uint32_t add_nodes(struct builder *builder, uint32_t count)
{
	struct classifier *classifier = builder->classifier;
	uint32_t first = classifier->node_count;
	if (first + count > classifier->node_room) {
		struct node *nodes = realloc(classifier->nodes, 2 * (size_t)(first + count) * sizeof *nodes);
		if (!nodes) {
			builder->failed = true;
			return 0;
		}
		classifier->nodes = nodes;
		classifier->node_room = 2 * (first + count);
	}
	classifier->node_count += count;
	return first;
}

static uint32_t open_bits(const struct rule *rule, const struct region *region, const struct cut *cut)
{
	return ~(uint32_t)((rule->mask.word[cut->word] | region->mask.word[cut->word]) >> cut->shift) & cut->mask;
}

/*
 * Adds one to the size of each child that a rule is in, and returns their mean size.
 * With a list, it also stores the rule there, at the size before.
 */
static double add_to_children(uint32_t *sizes, const struct rule *rule, const struct region *region, const struct cut *cut, uint32_t *list, uint32_t index)
{
	uint32_t open = open_bits(rule, region, cut), subset = 0, children = 0;
	uint32_t fixed = (uint32_t)((rule->value.word[cut->word] | region->value.word[cut->word]) >> cut->shift) & cut->mask;
	uint64_t sum = 0;
	do {
		if (list)
			list[sizes[fixed | subset]] = index;
		sum += ++sizes[fixed | subset];
		children++;
	} while ((subset = (subset - open) & open));
	return (double)sum / children;
}

/* Leaves the children's sizes in the builder, and returns a rule's mean place in its child. */
static double measure_children(struct builder *builder, const struct region *region, const struct cut *cut)
{
	memset(builder->sizes, 0, (cut->mask + 1) * sizeof *builder->sizes);
	double places = 0;
	for (uint32_t i = 0; i < region->count; i++)
		places += add_to_children(builder->sizes, &builder->rules[region->rules[i]], region, cut, NULL, 0);
	return places / region->count;
}

/* Narrows the cut until it is affordable, and scores it. Its highest bit is always one that tells rules apart. */
static bool fit_cut(struct builder *builder, const struct region *region, uint64_t telling, struct cut *cut)
{
	for (; cut->mask; cut->mask >>= 1) {
		if (!(telling >> cut->shift & (cut->mask ^ cut->mask >> 1)))
			continue;
		uint64_t most = (uint64_t)COPIES_PER_RULE * region->count + SPARE_COPIES;
		cut->copies = 0;
		for (uint32_t i = 0; i < region->count && cut->copies <= most; i++)
			cut->copies += 1u << __builtin_popcount(open_bits(&builder->rules[region->rules[i]], region, cut));
		if (cut->copies <= most && cut->copies + cut->mask < region->budget)
			break;
	}
	if (!cut->mask)
		return false;
	cut->left = measure_children(builder, region, cut);
	return true;
}

/* Returns the bits of a word on which the region's rules do not all say the same. */
static uint64_t telling_bits(const struct builder *builder, const struct region *region, uint32_t word)
{
	const struct rule *first = &builder->rules[region->rules[0]];
	uint64_t bits = 0;
	for (uint32_t i = 1; i < region->count; i++) {
		const struct rule *rule = &builder->rules[region->rules[i]];
		bits |= (rule->value.word[word] ^ first->value.word[word]) | (rule->mask.word[word] ^ first->mask.word[word]);
	}
	return bits & ~region->mask.word[word];
}

/* A cut with no mask is none: it would have to save about as many tests as a step costs. */
static struct cut best_cut(struct builder *builder, const struct region *region)
{
	uint64_t children = (uint64_t)CHILDREN_PER_RULE * region->count + SPARE_CHILDREN;
	if (!region->depth && children < LEAST_ROOT_CHILDREN)
		children = LEAST_ROOT_CHILDREN;
	uint32_t widest = (1u << MAX_WIDTH) - 1;
	while (widest >= children)
		widest >>= 1;

	struct cut best = {.left = (region->count + 1) / 2.0 - STEP_COST};
	for (uint32_t word = 0; word < KEY_WORDS; word++) {
		uint64_t telling = telling_bits(builder, region, word);
		for (uint64_t starts = telling; starts && best.left > 1; starts &= starts - 1) {
			struct cut cut = {.word = word, .shift = (uint32_t)__builtin_ctzll(starts), .mask = widest};
			if (fit_cut(builder, region, telling, &cut) && cut.left < best.left)
				best = cut;
		}
	}
	return best;
}

static bool covers(const struct rule *rule, const struct region *region)
{
	for (int i = 0; i < KEY_WORDS; i++)
		if (rule->mask.word[i] & ~region->mask.word[i])
			return false;
	uint16_t source_open = (uint16_t)~(rule->mask.word[KEY_REST] >> SOURCE_PORT_SHIFT), destination_open = (uint16_t)~rule->mask.word[KEY_REST];
	return rule->source_ports.last - rule->source_ports.first == source_open &&
	       rule->destination_ports.last - rule->destination_ports.first == destination_open;
}

static struct node build_leaf(struct builder *builder, const struct region *region)
{
	if (!region->count)
		return (struct node){NO_RULE, 0};
	uint32_t rest = region->count > 1 ? add_nodes(builder, region->count - 1) : 0;
	for (uint32_t i = 1; i < region->count && !builder->failed; i++)
		builder->classifier->nodes[rest + i - 1] = (struct node){region->rules[i], i + 1 < region->count ? rest + i : 0};
	return (struct node){region->rules[0], rest};
}

static struct node build(struct builder *builder, struct region region);

static struct node build_children(struct builder *builder, const struct region *region, const struct cut *cut)
{
	uint32_t children = cut->mask + 1, first = add_nodes(builder, children);
	uint32_t *ends = calloc(children + cut->copies, sizeof *ends), *lists = ends ? ends + children : NULL;
	builder->failed |= !ends;
	if (!builder->failed) {
		measure_children(builder, region, cut);
		for (uint32_t child = 1; child < children; child++)
			ends[child] = ends[child - 1] + builder->sizes[child - 1];
		for (uint32_t i = 0; i < region->count; i++)
			add_to_children(ends, &builder->rules[region->rules[i]], region, cut, lists, region->rules[i]);
	}
	for (uint32_t child = 0, start = 0; child < children && !builder->failed; start = ends[child++]) {
		struct region part = {region->value, region->mask, lists + start, ends[child] - start, region->depth + 1, 0};
		part.value.word[cut->word] |= (uint64_t)child << cut->shift;
		part.mask.word[cut->word] |= (uint64_t)cut->mask << cut->shift;
		part.budget = (region->budget - children) * part.count / cut->copies;
		struct node node = build(builder, part); /* first, as it moves the nodes */
		builder->classifier->nodes[first + child] = node;
	}
	free(ends);
	return (struct node){first, INNER | cut->word << WORD_SHIFT | cut->shift << SHIFT_SHIFT | cut->mask};
}

static struct node build(struct builder *builder, struct region region)
{
	for (uint32_t i = 0; i < region.count; i++)
		if (covers(&builder->rules[region.rules[i]], &region))
			region.count = i + 1;
	if (region.count <= 2 || region.depth == MAX_DEPTH)
		return build_leaf(builder, &region);
	struct cut cut = best_cut(builder, &region);
	return cut.mask ? build_children(builder, &region, &cut) : build_leaf(builder, &region);
}

static int tree_of(const struct rule *rule, enum network version)
{
	const uint64_t *mask = rule->mask.word;
	uint64_t source = version == IPV4 ? mask[KEY_ADDRESSES] >> 32 : mask[KEY_SOURCE_HIGH];
	uint64_t destination = version == IPV4 ? (uint32_t)mask[KEY_ADDRESSES] : mask[KEY_DESTINATION_HIGH];
	return 2 * (__builtin_popcountll(source) < LEAST_NAMED_BITS) + (__builtin_popcountll(destination) < LEAST_NAMED_BITS);
}

static int by_first_rule(const void *a, const void *b) { return ((const struct tree *)a)->first_rule < ((const struct tree *)b)->first_rule ? -1 : 1; }

static void build_trees(struct builder *builder, enum network version, uint32_t count, uint32_t *members)
{
	struct classifier *classifier = builder->classifier;
	for (int tree = 0; tree < MAX_TREES && !builder->failed; tree++) {
		struct region all = {.rules = members};
		for (uint32_t i = 0; i < count; i++)
			if (tree_of(&builder->rules[i], version) == tree)
				members[all.count++] = i;
		all.budget = (uint64_t)NODES_PER_RULE * all.count + LEAST_BUDGET;
		if (all.count)
			classifier->trees[classifier->tree_count++] = (struct tree){build(builder, all), members[0]};
	}
	qsort(classifier->trees, classifier->tree_count, sizeof *classifier->trees, by_first_rule);
}

static bool copy_rules(struct classifier *classifier, enum network version, const struct rule *rules, uint32_t count)
{
	classifier->short_rules = allocate_for_lookup(count, sizeof(struct short_rule));
	if (!classifier->short_rules || (version == IPV6 && !(classifier->long_rules = calloc(count, sizeof *rules))))
		return false;
	if (version == IPV6)
		memcpy(classifier->long_rules, rules, count * sizeof *rules);
	for (uint32_t i = 0; i < count; i++) {
		const uint64_t *value = rules[i].value.word, *mask = rules[i].mask.word;
		classifier->short_rules[i] = (struct short_rule){
			value[KEY_ADDRESSES], mask[KEY_ADDRESSES], rules[i].source_ports, rules[i].destination_ports,
			(uint32_t)(value[KEY_REST] >> PROTOCOL_SHIFT), (uint32_t)(mask[KEY_REST] >> PROTOCOL_SHIFT),
		};
	}
	return true;
}

static bool settle_nodes(struct classifier *classifier)
{
	struct node *nodes = allocate_for_lookup(classifier->node_count, sizeof *nodes);
	if (!nodes)
		return false;
	memcpy(nodes, classifier->nodes, classifier->node_count * sizeof *nodes);
	free(classifier->nodes);
	classifier->nodes = nodes;
	return true;
}

bool classifier_build(struct classifier *classifier, enum network version, const struct rule *rules, uint32_t count)
{
	if (!count)
		return true;
	struct builder *builder = calloc(1, sizeof *builder);
	uint32_t *members = calloc(count, sizeof *members);
	bool built = builder && members && copy_rules(classifier, version, rules, count);
	if (built) {
		builder->classifier = classifier;
		builder->rules = rules;
		add_nodes(builder, 1);
		if (!builder->failed)
			classifier->nodes[0] = (struct node){NO_RULE, 0};
		build_trees(builder, version, count, members);
		built = !builder->failed && settle_nodes(classifier);
	}
	free(members);
	free(builder);
	return built;
}

void classifier_free(struct classifier *classifier)
{
	free(classifier->nodes);
	free(classifier->short_rules);
	free(classifier->long_rules);
}
