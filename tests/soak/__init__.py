"""Long trials of a real daemon: troublesome clients, crashes, and endurance under faults."""
