"""What sentences for users are made of: numbers, lists, suggestions, voices and HTML."""
