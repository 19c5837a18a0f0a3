"""What the user wrote: the schema, distributions, expressions and the reading of files."""
