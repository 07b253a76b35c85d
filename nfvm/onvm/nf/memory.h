#ifndef MVDP_MEMORY_H
#define MVDP_MEMORY_H

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGEPAGE = 2 << 20 };

/*
 * Returns zeroed memory in which packets are looked up, or NULL. The caller frees it.
 * A large block asks for transparent hugepages, or most lookups in it would miss the TLB.
 */
static inline void *allocate_for_lookup(size_t count, size_t size)
{
	size_t alignment = count * size >= HUGEPAGE / 16 ? HUGEPAGE : CACHE_LINE;
	size_t whole = (count * size + alignment - 1) / alignment * alignment;
	void *block = aligned_alloc(alignment, whole);
	if (block && alignment == HUGEPAGE)
		madvise(block, whole, MADV_HUGEPAGE);
	return block ? memset(block, 0, whole) : NULL;
}

#endif
