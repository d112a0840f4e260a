"""Recordings, accuracy and model fitting. Internal; the public API is `pgms`."""
