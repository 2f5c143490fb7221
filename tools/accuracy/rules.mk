# ACCURACY names some of the studies; `tools/accuracy/accuracy.py --help` lists them.
.PHONY: accuracy
accuracy: $(BUILD)/tcspcd $(BUILD)/tcspc-analyze
	@TCSPCD_BUILD=$(abspath $(BUILD)) PYTHONPATH=tools/python OPENBLAS_NUM_THREADS=1 \
		$(PYTHON) tools/accuracy/accuracy.py $(ACCURACY)
