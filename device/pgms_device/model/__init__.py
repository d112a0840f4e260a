"""What a bundle gives the firmware: a correction curve, its inputs, and optional further models."""
