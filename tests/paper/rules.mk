TEST_PROGRAMS += $(BUILD)/paper-estimate

$(BUILD)/paper-estimate: $(call objects,tests/paper/paper_estimate.c) $(CORE)
	@$(LINK)

# PAPER takes options, such as `--samples 20 shapes`; `tests/paper/paper.py --help` lists them.
.PHONY: paper
paper: $(BUILD)/paper-estimate $(BUILD)/tcspc-analyze
	@$(PYTHON) -B tests/paper/paper.py --build $(BUILD) --jobs $(JOBS) $(PAPER)
