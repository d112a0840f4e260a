"""Turns fitted models into a bundle, and puts a bundle on a board. Internal; the public API is `pgms`."""
