"""The papers' protocols beside their controls. Only figures leave this package, never a model."""
