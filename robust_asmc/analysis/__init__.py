"""Statistics of a results dataset."""
