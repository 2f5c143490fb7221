PROGRAMS += $(BUILD)/tcspc-analyze

$(BUILD)/tcspc-analyze: $(call objects,$(wildcard tools/analyze/*.c)) $(CORE)
	@$(LINK)
