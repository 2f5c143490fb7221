# The live display. Its page and the system's dygraphs are built into the program.
DYGRAPHS ?= /usr/share/javascript/dygraphs/dygraph.min.js
WEB_OBJECTS := $(call objects,$(wildcard tools/web/*.c))
WEB_FLAGS := -DDYGRAPHS='"$(DYGRAPHS)"' $(call library_cflags,libmicrohttpd)
PROGRAMS += $(BUILD)/tcspc-web
TIDY_FLAGS += $(WEB_FLAGS)

$(WEB_OBJECTS): SOURCE_FLAGS += $(WEB_FLAGS)
$(call objects,tools/web/assets.c): $(wildcard tools/web/page/*) $(wildcard $(DYGRAPHS))
$(WEB_OBJECTS): | web-libraries

$(BUILD)/tcspc-web: $(WEB_OBJECTS) $(CLIENT_OBJECTS) $(CORE)
	@$(LINK) $(shell pkg-config --libs libmicrohttpd)

.PHONY: web-libraries lint-js
web-libraries:
	@pkg-config --exists libmicrohttpd && test -r $(DYGRAPHS) || { echo "The display needs" \
		"libmicrohttpd and $(DYGRAPHS). On Debian, '$(NEED) build' installs them." >&2; exit 1; }

# A Node.js that is not Debian's does not look for Debian's modules by itself.
lint: lint-js
lint-js:
	NODE_PATH=/usr/share/nodejs eslint --format unix tools/web/page
	tsc --project tools/web
