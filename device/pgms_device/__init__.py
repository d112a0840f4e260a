"""The PGMS firmware: one source for CPython and MicroPython. Internal; the public API is `pgms`."""
