"""`pgms run`: its configuration, clock, state folder, alert outputs and main loop."""
