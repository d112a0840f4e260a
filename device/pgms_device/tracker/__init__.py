"""Learns one sensor's error on one person from finger-sticks. docs/reference/tracker.md has the equations."""
