"""The commands that run a device or talk to one. `pgms-edge` has only these; `pgms` adds the rest."""
