# What the C clients share; they link it before $(CORE).
CLIENT_OBJECTS := $(call objects,$(wildcard tools/client/*.c))
