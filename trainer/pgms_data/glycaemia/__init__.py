"""Glycaemic figures, such as time in range. Each is weighted by time, and gaps count for nothing."""
