"""Results files: writing them as batches finish, resuming, opening, and migrating old formats."""
