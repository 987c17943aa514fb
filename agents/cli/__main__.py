"""`python -m agents.cli` is `cran-env`."""

from agents.cli import main

if __name__ == "__main__":
    main()
