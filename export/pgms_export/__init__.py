"""Fitted models to a bundle. Internal; the public API is `pgms`."""
