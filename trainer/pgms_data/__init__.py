"""Recordings: reading, writing and summing them up. Internal; the public API is `pgms`."""
