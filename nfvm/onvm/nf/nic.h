/* Reads a port's link and its NIC's own drops, which the manager never looks at. */
#ifndef MVDP_NIC_H
#define MVDP_NIC_H

#include <stdbool.h>
#include <stdint.h>

enum link_state { LINK_UNKNOWN, LINK_UP, LINK_DOWN };

struct nic {
	uint16_t port;
	/* How the link is read: from a register, from the kernel's interface, from the driver, or not at all. */
	const volatile uint32_t *link_register;
	uint32_t link_bit;
	unsigned interface;
	bool ask_driver;
};

struct nic_drops {
	/* Frames for which the NIC had no room, and frames that it found damaged. */
	uint64_t missed, errors;
};

void nic_open(struct nic *nic, uint16_t port);
enum link_state nic_link(const struct nic *nic);
/* Returns the sums over all of the manager's ports. */
struct nic_drops nic_drops(void);

#endif
