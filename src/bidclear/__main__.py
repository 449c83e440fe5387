"""`python -m bidclear`."""

from bidclear.cli import main

if __name__ == "__main__":
    main()
