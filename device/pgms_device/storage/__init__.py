"""Keeps the journal in files, so that the device resumes after a power cut."""
