"""Clients of the console."""
