TEST_PROGRAMS += $(BUILD)/tests/hung_disk.so

$(BUILD)/tests/hung_disk.so: tests/service/hung_disk.c
	@mkdir -p $(@D)
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) -O2 -fPIC -shared -o $@ $<
