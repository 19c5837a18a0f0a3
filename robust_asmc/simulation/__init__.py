"""One batch of plants through the kernel, and its accuracy."""
