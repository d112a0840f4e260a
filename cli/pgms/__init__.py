"""PGMS: a personalised glucose monitoring system."""
