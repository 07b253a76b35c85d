#include "journal.h"

#include <err.h>
#include <stdlib.h>

void journal_init(struct journal *journal, uint64_t size)
{
	*journal = (struct journal){.bytes = calloc(1, size), .size = size};
	if (!journal->bytes)
		errx(EXIT_FAILURE, "there is no memory for a journal");
}

/* Returns how many of the bytes lie before the buffer's end. */
static size_t unbroken(const struct journal *journal, uint64_t at, size_t size)
{
	size_t left = journal->size - at % journal->size;
	return size < left ? size : left;
}

static void copy_in(struct journal *journal, uint64_t at, const void *from, size_t size)
{
	size_t first = unbroken(journal, at, size);
	memcpy(journal->bytes + at % journal->size, from, first);
	memcpy(journal->bytes, (const uint8_t *)from + first, size - first);
}

static void copy_out(const struct journal *journal, uint64_t at, void *to, size_t size)
{
	size_t first = unbroken(journal, at, size);
	memcpy(to, journal->bytes + at % journal->size, first);
	memcpy((uint8_t *)to + first, journal->bytes, size - first);
}

bool journal_put(struct journal *journal, const struct record *record, const uint8_t *frame)
{
	uint64_t at = atomic_load_explicit(&journal->written, memory_order_relaxed), end = at + sizeof *record + record->kept;
	if (end - atomic_load_explicit(&journal->read, memory_order_acquire) > journal->size)
		return false;
	copy_in(journal, at, record, sizeof *record);
	copy_in(journal, at + sizeof *record, frame, record->kept);
	atomic_store_explicit(&journal->written, end, memory_order_release);
	return true;
}

bool journal_take(struct journal *journal, struct record *record, uint8_t *frame)
{
	if (journal_empty(journal))
		return false;
	uint64_t at = atomic_load_explicit(&journal->read, memory_order_relaxed);
	copy_out(journal, at, record, sizeof *record);
	copy_out(journal, at + sizeof *record, frame, record->kept);
	atomic_store_explicit(&journal->read, at + sizeof *record + record->kept, memory_order_release);
	return true;
}
