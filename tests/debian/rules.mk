.PHONY: test-packages
test-packages: deb
	@$(NEED) test deb-test
	@TCSPCD_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest tests/debian/test_*.py $(PYTEST_FLAGS)
