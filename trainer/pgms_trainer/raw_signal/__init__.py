"""For a sensor with no glucose value of its own: fits the model that turns its channels into one signal."""
