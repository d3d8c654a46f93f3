"""File formats, each read into or written from the schema."""
