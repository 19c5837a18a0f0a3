"""Where each loop is heading when its run ends."""
