"""Results as the analyses take them, and their export as a table."""
