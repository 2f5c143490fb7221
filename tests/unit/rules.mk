# Each tests/unit/test_*.c is one cmocka program; the other C files here are shared by them.
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/tests/%,$(wildcard tests/unit/test_*.c))
UNIT_SUPPORT := $(BUILD)/libunit.a
TEST_PROGRAMS += $(UNIT_TESTS)

$(UNIT_SUPPORT): $(call objects,$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))
	@mkdir -p $(@D)
	@$(RM) $@
	@$(AR) qcs $@ $^

$(UNIT_TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/unit/%.o $(UNIT_SUPPORT) $(CORE)
	@mkdir -p $(@D)
	@$(LINK) -lcmocka

$(BUILD)/tests/test_pipeline: LDFLAGS += -Wl,--wrap=calloc
