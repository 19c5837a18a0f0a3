"""The dataset of results: its variables, its format, opening and export."""
