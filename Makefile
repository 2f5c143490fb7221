# `make` builds into build/ and installs nothing. Each tools/*/rules.mk and tests/*/rules.mk adds
# its own programs and targets.
VERSION := 0.2.0
BUILD ?= build
SANITIZE ?=
CFLAGS ?= -O3 -g
JOBS ?= $(shell nproc)
# Half of the tests' time is waiting for a daemon, unless a sanitizer slows that down.
TEST_JOBS ?= $(if $(SANITIZE),$(JOBS),$(shell expr 2 \* $(JOBS)))

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wvla -Werror $(if $(findstring clang,$(CC)),-Wno-pass-failed)
LIBRARIES := libzmq jansson inih fftw3 gsl libusb-1.0 libsystemd zlib liblz4 sqlite3
library_cflags = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DTCSPCD_VERSION='"$(VERSION)"' \
	-I. -fopenmp-simd $(call library_cflags,$(LIBRARIES))
SANITIZE_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all \
	-fno-omit-frame-pointer)
COMPILE = $(CC) $(SOURCE_FLAGS) $(WARNINGS) -fno-math-errno -fno-trapping-math -pthread \
	$(SANITIZE_FLAGS) -fPIC -fno-semantic-interposition $(CPPFLAGS) $(CFLAGS)
LDLIBS += -lfftw3_threads $(shell pkg-config --libs $(LIBRARIES) 2>/dev/null) -ldl -lm
LINK = $(CC) -pthread $(SANITIZE_FLAGS) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed -o $@ $^ $(LDLIBS)
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# The python3 first on PATH may not see Debian's modules.
PYTHON ?= $(shell for python in /usr/bin/python3 python3; do \
	$$python -c 'import zmq, numpy' 2>/dev/null && echo $$python && exit; done; echo python3)
NEED := tools/packages/install-missing

CORE := $(BUILD)/libtcspcd.a
CORE_SOURCES := $(filter-out daemon/main.c,$(sort $(shell find common drivers daemon -name '*.c')))
PROGRAMS := $(BUILD)/tcspcd
TEST_PROGRAMS :=

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
include $(sort $(wildcard tools/*/rules.mk tests/*/rules.mk))

.PHONY: all libraries clean test test-programs check lint lint-c lint-python lint-shell format \
	reference
all: $(PROGRAMS)

libraries:
	@pkg-config --exists $(LIBRARIES) || { \
		echo "Libraries are missing. On Debian, '$(NEED) build' installs them." >&2; exit 1; }

$(BUILD)/obj/%.o: %.c Makefile | libraries
	@mkdir -p $(@D)
	@echo "cc $<"
	@$(COMPILE) -MMD -MP -c -o $@ $<

$(CORE): $(call objects,$(CORE_SOURCES))
	@$(RM) $@
	@$(AR) qcs $@ $^

$(BUILD)/tcspcd: $(call objects,daemon/main.c) $(CORE)
	@$(LINK)

# A second make, so that pkg-config sees what was just installed.
test:
	@$(NEED) build test
	@$(MAKE) --no-print-directory -j$(JOBS) check

test-programs: $(PROGRAMS) $(TEST_PROGRAMS)

check: test-programs
	@TCSPCD_BUILD=$(abspath $(BUILD)) TCSPCD_SANITIZE=$(SANITIZE) \
		$(PYTHON) -m pytest -n $(TEST_JOBS) $(PYTEST_FLAGS)

sources = $(sort $(shell find common daemon drivers tests tools -name '$(1)' -not -path '*/build/*'))
C_FILES ?= $(call sources,*.[ch])

lint: lint-c lint-python lint-shell

lint-c:
	@clang-format --dry-run -Werror $(C_FILES)
	@printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P $(JOBS) -I{} \
		clang-tidy --quiet {} -- $(SOURCE_FLAGS) $(TIDY_FLAGS) -fno-caret-diagnostics

lint-python:
	$(PYTHON) -m flake8 tests tools
	$(PYTHON) -m mypy --cache-dir $(BUILD)/mypy $(filter tools/% tests/accuracy/% tests/bench/% \
		tests/paper/% tests/soak/%,$(call sources,*.py))

lint-shell:
	shellcheck $$(grep -rlE '^#! ?/(usr/)?bin/(env )?(ba)?sh' .ci tests tools)

reference: $(BUILD)/tcspcd
	$< --print-settings >docs/settings.md

format:
	@clang-format -i $(C_FILES)

clean:
	$(RM) -r $(BUILD)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
