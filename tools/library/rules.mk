# The number changes when a program that was built against tcspcd.h would no longer run.
SONAME := libtcspcd.so.0
SHARED := $(BUILD)/libtcspcd.so
TEST_PROGRAMS += $(SHARED)
all: $(SHARED)

$(SHARED): private LDFLAGS += -shared -Wl,-soname,$(SONAME) -Wl,--version-script=tools/library/exports.map \
	$(if $(SANITIZE),,-Wl,--no-undefined)
$(SHARED): $(call objects,tools/library/library.c tools/analyze/report.c tools/ctl/format.c) $(CORE)
	@$(LINK)
	@ln -sf $(@F) $(@D)/$(SONAME)
