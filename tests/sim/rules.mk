TEST_PROGRAMS += $(BUILD)/tests/sim-records

$(BUILD)/tests/sim-records: $(call objects,tests/sim/sim_records.c) $(CORE)
	@mkdir -p $(@D)
	@$(LINK)
