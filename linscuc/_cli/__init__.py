"""The command line. It stands outside `linscuc` so that `--help` need not import xarray."""
