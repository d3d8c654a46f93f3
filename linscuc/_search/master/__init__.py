"""The LP relaxation, by column and row generation on a restricted master LP."""
