PROGRAMS += $(BUILD)/tcspc-analyze

$(BUILD)/tcspc-analyze: LDLIBS += -ltiff -lpng
$(BUILD)/tcspc-analyze: $(call objects,$(wildcard tools/analyze/*.c) tools/ctl/format.c) $(CORE)
	@$(LINK)
