BENCH_PROGRAMS := $(patsubst tools/bench/%.c,$(BUILD)/bench/%,$(wildcard tools/bench/bench_*.c))
# Built with the tests, so that they cannot rot.
TEST_PROGRAMS += $(BENCH_PROGRAMS)

$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(BUILD)/obj/tools/bench/%.o $(CORE)
	@mkdir -p $(@D)
	@$(LINK)

# BENCH_FLAGS='--only ingest' runs a part. It needs 1.6 GB in the temporary directory.
.PHONY: bench
bench: $(BUILD)/tcspcd $(BENCH_PROGRAMS)
	@$(NEED) test
	@$(PYTHON) -B -m tools.bench --build $(BUILD) $(BENCH_FLAGS)
