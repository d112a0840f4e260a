"""Correction of a finished recording, with the finger-sticks before and after each reading."""
