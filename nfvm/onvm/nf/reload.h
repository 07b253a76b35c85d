/* Watches the table's file, and hands each new table to the packet thread. */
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

/* Gives the packet thread, which has not started, an empty table. */
void reloader_init(struct reloader *reloader, int folder);
/* Frees a replaced table and reads a new one. Returns true while the packet thread has yet to switch. */
bool reloader_poll(struct reloader *reloader);

#endif
