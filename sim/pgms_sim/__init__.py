"""Virtual people and devices, and replay through the firmware. Internal; the public API is `pgms`."""
