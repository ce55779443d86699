"""Run the command line as `python -m fluxcharge`."""

from fluxcharge.cli import main

if __name__ == "__main__":
    main()
