"""``python -m lampsim``."""

from lampsim.cli import main

if __name__ == "__main__":
    main(prog_name="lampsim")
