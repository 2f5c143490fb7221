# ACCURACY names some of the studies; `tests/accuracy/accuracy.py --help` lists them.
.PHONY: accuracy
accuracy: $(BUILD)/tcspcd $(BUILD)/tcspc-analyze
	@TCSPCD_BUILD=$(abspath $(BUILD)) PYTHONPATH=tools/python OPENBLAS_NUM_THREADS=1 \
		$(PYTHON) tests/accuracy/accuracy.py $(ACCURACY)
