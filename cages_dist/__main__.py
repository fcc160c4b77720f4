"""`python -m cages_dist` is the `cages` command."""

from cages_dist.cli import main

if __name__ == "__main__":
    main()
