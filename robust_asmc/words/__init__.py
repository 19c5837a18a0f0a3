"""Keys, values and numbers as a reader meets them."""
