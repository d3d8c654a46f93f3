"""The command line. `--help` imports it all, so what needs scipy or a solver is imported late."""
