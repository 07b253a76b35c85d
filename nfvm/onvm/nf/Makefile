# Builds mvdp's steering NF, monitor and release program against a built OpenNetVM
# tree, version 20.05 or later, and puts them in its folder "mvdp":
#
#   make ONVM_HOME=/opt/openNetVM
#
# They must use the same DPDK as the manager: the one built in RTE_SDK, by default
# the tree's own, or where there is none the one that pkg-config finds.

RTE_SDK ?= $(ONVM_HOME)/dpdk
RTE_TARGET ?= $(or $(notdir $(patsubst %/libonvm.a,%,$(firstword $(wildcard $(ONVM_HOME)/onvm/onvm_nflib/*/libonvm.a)))),x86_64-native-linuxapp-gcc)
OUT ?= $(abspath $(ONVM_HOME))/mvdp

programs := steering monitor release
# The first list knows nothing of DPDK, and the tests compile it by itself.
steering_logic := beacon.c classifier.c decide.c evidence.c fragments.c headers.c inspect.c journal.c prepare.c solicitation.c table.c table_text.c
steering_sources := $(steering_logic) steering_main.c agent_socket.c control.c datapath.c manager.c nf_stats.c nic.c reload.c unread_queue.c
monitor_sources := monitor_main.c flows.c headers.c manager.c
release_sources := release_main.c

onvm := $(abspath $(ONVM_HOME))/onvm
onvm_libraries := $(onvm)/onvm_nflib/$(RTE_TARGET)/libonvm.a $(onvm)/lib/$(RTE_TARGET)/libonvmhelper.a
# OpenNetVM's headers define variables, and read a packet's metadata through a cast.
flags := -std=gnu11 -O3 -flto -Wall -Wextra -D_GNU_SOURCE -fcommon -fno-strict-aliasing -isystem $(onvm)/onvm_nflib -isystem $(onvm)/lib

ifdef APP

# One program, by the make system of DPDK before 20.11. A secondary process must
# link its drivers in the same order as the manager, and only that system knows it.
include $(RTE_SDK)/mk/rte.vars.mk
SRCS-y := $($(APP)_sources)
CFLAGS += $(flags)
LDLIBS += $(onvm_libraries) -lm
include $(RTE_SDK)/mk/rte.extapp.mk

else

ifeq ($(ONVM_HOME),)
$(error Name your OpenNetVM tree: make ONVM_HOME=DIR)
endif
ifneq ($(wildcard $(onvm_libraries)),$(onvm_libraries))
$(error Build OpenNetVM first. One of these is missing: $(onvm_libraries))
endif

.PHONY: all clean
all: $(addprefix $(OUT)/,$(programs))

clean:
	rm -rf $(addprefix $(OUT)/,$(programs) build)

# A program is replaced by renaming, since the old one may be running.
.SECONDEXPANSION:
$(addprefix $(OUT)/,$(programs)): $(OUT)/%: $$($$*_sources) $(wildcard *.h) $(onvm_libraries) Makefile
	@mkdir -p $(OUT)/build/$*
ifneq ($(wildcard $(RTE_SDK)/$(RTE_TARGET)/.config),)
	$(MAKE) APP=$* O=$(OUT)/build/$* RTE_SDK=$(abspath $(RTE_SDK)) RTE_TARGET=$(RTE_TARGET) ONVM_HOME=$(abspath $(ONVM_HOME))
else
	@pkg-config --exists libdpdk || { echo "No DPDK is built in $(RTE_SDK), and pkg-config finds none" >&2; exit 1; }
	$(CC) $$(pkg-config --cflags libdpdk) $(flags) $(CFLAGS) $($*_sources) $(onvm_libraries) \
		$(LDFLAGS) $$(pkg-config --libs libdpdk) -lm -pthread -o $(OUT)/build/$*/$*
endif
	cp $(OUT)/build/$*/$* $@.new && mv $@.new $@

endif
