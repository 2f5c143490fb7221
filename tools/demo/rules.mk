# A second make, so that pkg-config sees what was just installed.
.PHONY: demo
demo:
	@$(NEED) build
	@$(MAKE) --silent -j$(JOBS) $(addprefix $(BUILD)/,tcspcd tcspcctl tcspc-web)
	@exec tools/demo/run $(BUILD)
