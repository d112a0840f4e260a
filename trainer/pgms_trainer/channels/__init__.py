"""Raw channels: fitting the first stage, and running it over a recording."""
