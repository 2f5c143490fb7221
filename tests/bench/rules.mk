BENCH_PROGRAMS := $(patsubst tests/bench/%.c,$(BUILD)/bench/%,$(wildcard tests/bench/bench_*.c))
# Built with the tests, so that they cannot rot.
TEST_PROGRAMS += $(BENCH_PROGRAMS)

$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o \
		$(call objects,tests/bench/records.c) $(CORE)
	@mkdir -p $(@D)
	@$(LINK)

# BENCH_FLAGS='--only ingest' runs a part. It needs 1.6 GB in the temporary directory.
.PHONY: bench
bench: $(BUILD)/tcspcd $(BUILD)/tcspc-analyze $(BENCH_PROGRAMS)
	@$(NEED) test
	@PYTHONPATH=tests $(PYTHON) -B -m bench --build $(BUILD) $(BENCH_FLAGS)
