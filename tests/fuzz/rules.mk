# Each tests/fuzz/fuzz_*.c is a libFuzzer target. `make test` links them to replay.c instead, and
# runs them over their seeds.
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 600
FUZZ_BUILD ?= build/fuzz
FUZZ_SUPPORT := $(call objects,tests/fuzz/fuzz.c) $(CORE)
TEST_PROGRAMS += $(FUZZ_TARGETS:%=$(BUILD)/tests/replay_%)

$(BUILD)/tests/replay_%: $(call objects,tests/fuzz/fuzz_%.c tests/fuzz/replay.c) $(FUZZ_SUPPORT)
	@mkdir -p $(@D)
	@$(LINK)

$(BUILD)/fuzz_%: $(call objects,tests/fuzz/fuzz_%.c) $(FUZZ_SUPPORT)
	@$(LINK) -fsanitize=fuzzer

.PHONY: fuzz
fuzz:
	@$(NEED) build test fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) CC=clang BUILD=$(FUZZ_BUILD) \
		CFLAGS='-O2 -g -Wno-pass-failed -fsanitize-coverage-ignorelist=tests/fuzz/unguided.txt' \
		SANITIZE=address,undefined,fuzzer-no-link $(FUZZ_TARGETS:%=$(FUZZ_BUILD)/fuzz_%)
	@PYTHONPATH=tests $(PYTHON) tests/fuzz/fuzz_seeds.py $(FUZZ_BUILD)/corpus
	@set -e; for target in $(FUZZ_TARGETS); do \
		$(FUZZ_BUILD)/fuzz_$$target -max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=60 \
			-malloc_limit_mb=256 -entropic_scale_per_exec_time=1 \
			-print_final_stats=1 -artifact_prefix=$(FUZZ_BUILD)/$$target- \
			$(FUZZ_BUILD)/corpus/$$target; \
	done
