"""Learns one sensor's error on one person from finger-sticks. docs/tracker.md has the equations."""
