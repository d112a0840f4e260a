"""Fits error models and forecasters, and scores them. Internal; the public API is `pgms`."""
