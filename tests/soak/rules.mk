SOAK_S ?= 600
SOAK_KILLS ?= 100

.PHONY: soak
soak: $(BUILD)/tcspcd $(BUILD)/tcspc-analyze
	@$(NEED) test
	@PYTHONPATH=tests $(PYTHON) -B -m soak --build $(BUILD) --duration $(SOAK_S) --kills $(SOAK_KILLS) \
		$(SOAK_FLAGS)
