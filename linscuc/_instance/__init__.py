"""The instance Dataset: its schema, validation and windows."""
