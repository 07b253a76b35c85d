# Builds mvdp's programs against a built tree of OpenNetVM 21.10 or of its meson
# port, and puts them in its folder "mvdp":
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
steering_sources := $(steering_logic) steering_main.c agent_socket.c control.c datapath.c init_configs.c manager.c nf_stats.c nic.c \
	reload.c swallowers.c unread_queue.c upkeep.c
monitor_sources := monitor_main.c flows.c headers.c manager.c
release_sources := release_main.c init_configs.c

onvm := $(abspath $(ONVM_HOME))/onvm
onvm_libraries := $(onvm)/onvm_nflib/$(RTE_TARGET)/libonvm.a $(onvm)/lib/$(RTE_TARGET)/libonvmhelper.a
# Meson makes shared libraries, in a build folder of any name.
meson_libraries := $(firstword $(wildcard $(abspath $(ONVM_HOME))/*/onvm/onvm_nflib/liblibonvm.so))
ifneq ($(meson_libraries),)
onvm_libraries := $(meson_libraries) $(meson_libraries:/onvm_nflib/liblibonvm.so=/lib/liblibonvmhelper.so)
library_paths := $(foreach library,$(onvm_libraries),-Xlinker -rpath=$(realpath $(dir $(library))))
endif
# OpenNetVM's headers define variables, and read a packet's metadata through a cast.
flags := -std=gnu11 -O3 -flto -Wall -Wextra -D_GNU_SOURCE -fcommon -fno-strict-aliasing -isystem $(onvm)/onvm_nflib -isystem $(onvm)/lib
flags += $(shell grep -qs dynfield_offset $(onvm)/onvm_nflib/onvm_common.h && echo -DONVM_DYNFIELD)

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

# Beside each library meson keeps a folder NAME.p, which make's own rules would take for Pascal source.
.SUFFIXES:

.PHONY: all clean print-flags
all: $(addprefix $(OUT)/,$(programs) free_services.so)

clean:
	rm -rf $(addprefix $(OUT)/,$(programs) free_services.so build)

# For a benchmark that uses OpenNetVM's headers too.
print-flags:
	@echo $(flags)

$(OUT)/free_services.so: free_services.c Makefile
	@mkdir -p $(OUT)
	$(CC) -std=gnu11 -O2 -Wall -Wextra -D_GNU_SOURCE -shared -fPIC $(CFLAGS) $< $(LDFLAGS) -ldl -o $@.new && mv $@.new $@

# A program is replaced by renaming, since the old one may be running.
.SECONDEXPANSION:
$(addprefix $(OUT)/,$(programs)): $(OUT)/%: $$($$*_sources) $(wildcard *.h) $(onvm_libraries) Makefile
	@mkdir -p $(OUT)/build/$*
ifneq ($(wildcard $(RTE_SDK)/$(RTE_TARGET)/.config),)
	$(MAKE) APP=$* O=$(OUT)/build/$* RTE_SDK=$(abspath $(RTE_SDK)) RTE_TARGET=$(RTE_TARGET) ONVM_HOME=$(abspath $(ONVM_HOME))
else
	@pkg-config --exists libdpdk || { echo "No DPDK is built in $(RTE_SDK), and pkg-config finds none" >&2; exit 1; }
	$(CC) $$(pkg-config --cflags libdpdk) $(flags) $(CFLAGS) $($*_sources) $(onvm_libraries) $(library_paths) \
		$(LDFLAGS) $$(pkg-config --libs libdpdk) -lm -pthread -o $(OUT)/build/$*/$*
endif
	cp $(OUT)/build/$*/$* $@.new && mv $@.new $@

endif
