BENCH_PROGRAMS := $(patsubst tools/bench/%.c,$(BUILD)/bench/%,$(wildcard tools/bench/bench_*.c))
# Built with the tests, so that they cannot rot.
TEST_PROGRAMS += $(BENCH_PROGRAMS)

$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(BUILD)/obj/tools/bench/%.o $(CORE)
	@mkdir -p $(@D)
	@$(LINK)

# BENCH names some of the parts; `tools/bench/bench.py --help` lists them.
.PHONY: bench
bench: $(BUILD)/tcspcd $(BENCH_PROGRAMS)
	@PYTHONPATH=tools/python $(PYTHON) tools/bench/bench.py --build $(BUILD) $(BENCH)
