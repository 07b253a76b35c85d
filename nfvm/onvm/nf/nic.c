#include "nic.h"

#include <fcntl.h>
#include <linux/vfio.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <rte_vfio.h>

#include "manager.h"

/*
 * Many drivers ask for the link through function pointers in shared memory, which are valid
 * only in the manager. So a driver is asked only if it is known to do without them.
 */
static const char *const safe_drivers[] = {"net_i40e", "net_ice", "net_mlx4", "net_mlx5", "mlx5_pci", "net_virtio", "net_null"};

/* These are not, but their NICs have a status register that reading does not change. */
static const struct {
	const char *driver;
	uint32_t offset, bit;
} link_registers[] = {{"net_e1000_em", 0x8, 1u << 1}, {"net_e1000_igb", 0x8, 1u << 1}, {"net_ixgbe", 0x42a4, 1u << 30}};

/* Kernels such as Debian's refuse to map the sysfs file of a NIC that vfio-pci holds. VFIO's own file starts with the same registers. */
static int open_registers(const char *address)
{
	const char *devices = "/sys/bus/pci/devices";
	char path[RTE_ETH_NAME_MAX_LEN + 64];
	snprintf(path, sizeof path, "/sys/bus/pci/drivers/vfio-pci/%s", address);
	if (access(path, F_OK) == 0) {
		int file;
		struct vfio_device_info info = {.argsz = sizeof info};
		return rte_vfio_setup_device(devices, address, &file, &info) == 0 ? file : -1;
	}
	snprintf(path, sizeof path, "%s/%s/resource0", devices, address);
	return open(path, O_RDONLY | O_CLOEXEC);
}

static const volatile uint32_t *map_register(uint16_t port, uint32_t offset)
{
	char name[RTE_ETH_NAME_MAX_LEN];
	if (rte_eth_dev_get_name_by_port(port, name) != 0)
		return NULL;
	int file = open_registers(name);
	if (file < 0)
		return NULL;
	const uint8_t *registers = mmap(NULL, offset + sizeof(uint32_t), PROT_READ, MAP_SHARED, file, 0);
	close(file);
	return registers == MAP_FAILED ? NULL : (const volatile uint32_t *)(registers + offset);
}

void nic_open(struct nic *nic, uint16_t port)
{
	*nic = (struct nic){.port = port};
	struct rte_eth_dev_info info;
	if (!rte_eth_dev_is_valid_port(port) || rte_eth_dev_info_get(port, &info) != 0)
		return;
	nic->interface = info.if_index;
	for (size_t i = 0; i < RTE_DIM(safe_drivers); i++)
		nic->ask_driver |= !strcmp(info.driver_name, safe_drivers[i]);
	for (size_t i = 0; i < RTE_DIM(link_registers); i++) {
		if (!strcmp(info.driver_name, link_registers[i].driver)) {
			nic->link_register = map_register(port, link_registers[i].offset);
			nic->link_bit = link_registers[i].bit;
		}
	}
}

static enum link_state interface_link(unsigned index)
{
	struct ifreq request = {0};
	int handle = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool known = handle >= 0 && if_indextoname(index, request.ifr_name) && ioctl(handle, SIOCGIFFLAGS, &request) == 0;
	if (handle >= 0)
		close(handle);
	return !known ? LINK_UNKNOWN : request.ifr_flags & IFF_RUNNING ? LINK_UP : LINK_DOWN;
}

enum link_state nic_link(const struct nic *nic)
{
	if (nic->link_register)
		return *nic->link_register & nic->link_bit ? LINK_UP : LINK_DOWN;
	/* af_packet says that its link is up whatever its interface does. */
	if (nic->interface)
		return interface_link(nic->interface);
	struct rte_eth_link link;
	if (!nic->ask_driver || rte_eth_link_get_nowait(nic->port, &link) != 0)
		return LINK_UNKNOWN;
	return link.link_status ? LINK_UP : LINK_DOWN;
}

struct nic_drops nic_drops(void)
{
	struct nic_drops drops = {0};
	for (int i = 0; i < ports->num_ports; i++) {
		struct rte_eth_stats stats;
		if (rte_eth_dev_is_valid_port(ports->id[i]) && rte_eth_stats_get(ports->id[i], &stats) == 0) {
			drops.missed += stats.imissed;
			drops.errors += stats.ierrors;
		}
	}
	return drops;
}
