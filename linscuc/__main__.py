"""`python -m linscuc` is the `linscuc` command."""

from _linscuc_cli.main import main

if __name__ == "__main__":
    main()
