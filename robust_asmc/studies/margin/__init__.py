"""How far one key can move."""
