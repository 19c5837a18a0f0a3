"""The same loop in other tools. None of them calls the kernel."""
