"""Values to the members of a saved file, and back. docs/files.md gives the format."""
