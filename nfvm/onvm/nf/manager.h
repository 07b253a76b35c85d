/* OpenNetVM's headers, and what our programs share to register with its manager and to use its memory. */
#ifndef MVDP_MANAGER_H
#define MVDP_MANAGER_H

#include <stdbool.h>

#include <rte_mempool.h>
#include <rte_memzone.h>
#include <rte_ring.h>

#include <onvm_nflib.h>

/* Pointers into the manager's memory, which onvm_nflib_init sets. */
extern struct onvm_nf *nfs;
extern struct port_info *ports;
extern uint16_t **services;
extern uint16_t *nf_per_service_count;

/* Registers this process as an NF, or exits. The caller then runs its loop and onvm_nflib_stop. */
struct onvm_nf_local_ctx *register_nf(int argc, char **argv, const char *tag, struct onvm_nf_function_table callbacks);

/* Whether the manager runs with shared cores, where an idle NF sleeps on its semaphore. */
static inline bool cores_are_shared(void) { return onvm_nflib_get_onvm_config()->flags.ONVM_NF_SHARE_CORES; }

/* Returns where a packet's metadata is in its buffer. 21.10 has it in a fixed field, and the meson port in one that the manager registers. */
static inline size_t meta_offset(void)
{
#ifdef ONVM_DYNFIELD
	return (size_t)((struct onvm_configuration *)rte_memzone_lookup(MZ_ONVM_CONFIG)->addr)->dynfield_offset;
#else
	struct rte_mbuf buffer;
	return (size_t)((char *)onvm_get_pkt_meta(&buffer) - (char *)&buffer);
#endif
}

static inline struct onvm_pkt_meta *meta_at(struct rte_mbuf *buffer, size_t offset) { return RTE_PTR_ADD(buffer, offset); }

/* Parses a whole number within bounds, or exits with an error that names the option. */
unsigned long number_option(int option, const char *text, unsigned long least, unsigned long most);

/* Queues a message. It bypasses the pool's cache, which is unsafe where two processes have one lcore ID. */
static inline bool send_message(struct rte_mempool *pool, struct rte_ring *queue, uint8_t type, void *data)
{
	void *memory;
	if (rte_mempool_generic_get(pool, &memory, 1, NULL) != 0)
		return false;
	*(struct onvm_nf_msg *)memory = (struct onvm_nf_msg){.msg_type = type, .msg_data = data};
	if (rte_ring_enqueue(queue, memory) == 0)
		return true;
	rte_mempool_generic_put(pool, &memory, 1, NULL);
	return false;
}

/*
 * Returns the index of the second "--", after which an NF's own arguments stand.
 * Reading them before registering lets a mistake fail at once and leave nothing behind.
 */
static inline int own_arguments(int argc, char **argv)
{
	for (int i = 1, separators = 0; i < argc; i++)
		if (!strcmp(argv[i], "--") && ++separators == 2)
			return i;
	return argc - 1;
}

#endif
