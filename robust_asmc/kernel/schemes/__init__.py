"""The schemes that step the plant: in modes, by forward Euler, and by BDF2."""
