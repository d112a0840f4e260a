"""Looks ahead: the early warning of a low, and the glucose curve after a meal."""
