"""`python -m linscuc` is the `linscuc` command."""

from linscuc._cli.main import main

if __name__ == "__main__":
    main()
