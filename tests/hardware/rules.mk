# Stand-ins for PicoQuant's libraries, one directory each, and the emulated CQT card.
STANDINS := MH/libmh150.so PH330/libph330.so HH/libhh400.so PH/libph300.so TH260/libth260.so \
	HH500/libhh500lib.so
UMOCKDEV_FLAGS = $(call library_cflags,umockdev-1.0)
TEST_PROGRAMS += $(addprefix $(BUILD)/standins/,$(STANDINS)) $(BUILD)/cqt-emulator
TIDY_FLAGS += $(UMOCKDEV_FLAGS)

$(BUILD)/standins/%.so: $(wildcard tests/hardware/standin*.[ch])
	@mkdir -p $(@D)
	@echo "cc $@"
	@$(COMPILE) -O1 -Wno-missing-prototypes -DMODEL=$(*D) -fPIC -shared -Wl,-Bsymbolic -o $@ \
		$(filter %.c,$^) -lm

# Without sanitizers, since it runs under umockdev's own preloaded library.
$(BUILD)/cqt-emulator: $(wildcard tests/hardware/cqt_*.[ch])
	@mkdir -p $(@D)
	@echo "cc $@"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(UMOCKDEV_FLAGS) -O1 -g -o $@ $(filter %.c,$^) \
		$$(pkg-config --libs umockdev-1.0 gobject-2.0)
