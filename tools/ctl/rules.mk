PROGRAMS += $(BUILD)/tcspcctl

$(BUILD)/tcspcctl: $(call objects,$(wildcard tools/ctl/*.c)) $(CLIENT_OBJECTS) $(CORE)
	@$(LINK)
