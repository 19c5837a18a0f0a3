"""A plant's modes and its steady state, which are found before it is stepped."""
