"""From recordings to a population curve and tracker constants."""
