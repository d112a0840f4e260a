"""The full-screen view of `pgms monitor`. The console's client is in `pgms_edge.console`."""
