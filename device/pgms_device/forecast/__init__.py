"""The curve after a meal. A board loads this only if it has a forecaster."""
