"""The board layer for a Raspberry Pi, or any Linux or macOS computer."""
