"""The functions that `pgms` exports. Each command is one call into them."""
