"""`python -m ionocorr` is the `ionocorr` command."""

from ionocorr.cli.app import main

if __name__ == "__main__":
    main()
