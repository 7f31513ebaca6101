"""The command behind `script/benchmark delivery`."""

from pathlib import Path

import click

from .figures import PARTS


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--seeds", default=3, show_default=True, help="For the parts realistic and water.")
@click.option(
    "--pictures",
    type=click.Path(file_okay=False, exists=True, path_type=Path),
    help="Draw the manual's pictures into this folder, in place of measuring.",
)
def main(parts: tuple[str, ...], seeds: int, pictures: Path | None) -> None:
    """Print what the schemes deliver on simulated fleets: all the parts, or those named."""
    if pictures:
        from .pictures import draw

        draw(pictures)
        return
    for name in parts or PARTS:
        print(f"\n{PARTS[name].__doc__}")
        PARTS[name](seeds)


main()
