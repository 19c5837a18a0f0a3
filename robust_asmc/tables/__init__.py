"""Reading the users' files: encoding, dialect, header and columns."""
