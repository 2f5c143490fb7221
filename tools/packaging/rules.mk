PREFIX ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/etc,$(PREFIX)/etc)
LIBDIR ?= $(PREFIX)/lib
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
DEB_MAINTAINER ?= tcspcd maintainers <root@localhost>

PACKAGING = BUILD='$(BUILD)' VERSION='$(VERSION)' SONAME='$(SONAME)' PROGRAMS='$(notdir $(PROGRAMS))'
LAYOUT = DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' SYSCONFDIR='$(SYSCONFDIR)' UNITDIR='$(UNITDIR)' \
	UDEVDIR='$(UDEVDIR)' LIBDIR='$(LIBDIR)'

.PHONY: install uninstall deb
install: all
	@$(PACKAGING) $(LAYOUT) tools/packaging/install-files install

uninstall:
	@$(PACKAGING) $(LAYOUT) tools/packaging/install-files uninstall

deb:
	@$(NEED) build deb
	@$(PACKAGING) DEB_MAINTAINER='$(DEB_MAINTAINER)' tools/packaging/build-deb

.PHONY: lint-completion
lint-shell: lint-completion
lint-completion:
	shellcheck tools/packaging/completion.bash
