"""What the model knows of a loop's long run, and whether a run has reached it."""
