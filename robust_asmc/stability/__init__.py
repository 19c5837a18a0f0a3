"""What can be proved about a loop without running it."""
