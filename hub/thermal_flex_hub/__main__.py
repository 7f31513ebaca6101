"""Run the command line as `python -m thermal_flex_hub`."""

from .cli import main

main(prog_name="thermal-flex")
