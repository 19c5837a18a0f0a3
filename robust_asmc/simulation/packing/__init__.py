"""A batch's signals, controllers and outputs, laid out as the kernel takes them."""
