/* Watches the table's file, and hands each new table to the packet threads. */
#ifndef MVDP_RELOAD_H
#define MVDP_RELOAD_H

#include <sys/stat.h>

#include "table.h"

struct reloader {
	int folder;
	/* The file that was read last. Holding it open keeps its inode number from being used again. */
	int file;
	struct stat seen;
	struct table *in_use, *pending;
	uint64_t refused;
};

/* Gives the packet threads, which have not started, the stored table or else an empty one. */
void reloader_init(struct reloader *reloader, int folder);
/* Frees the table that the packet threads have left, if they have switched. Returns true if so. */
bool reloader_retire(struct reloader *reloader);
/* Reads a new table, unless one is pending. It changes nothing that other threads read of the table in use. */
void reloader_load(struct reloader *reloader);

#endif
