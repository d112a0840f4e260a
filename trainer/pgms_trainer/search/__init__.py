"""Model families, and the search for the best of each."""
