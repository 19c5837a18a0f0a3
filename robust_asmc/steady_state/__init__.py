"""Whether a plant has reached its steady state, and what its bound is there."""
