"""Figures, and whether they meet their targets."""


class Verdicts:
    """Prints each figure as it comes, and remembers the targets that were missed."""

    def __init__(self) -> None:
        self.held = 0
        self.missed: list[str] = []
        self._part = ""

    def begin(self, part: str) -> None:
        """Head the figures that follow."""
        self._part = part
        print(f"\n{part}", flush=True)

    def note(self, text: str) -> None:
        """Give a figure that has no target."""
        print(f"          {text}", flush=True)

    def at_most(self, what: str, value: float, most: float, unit: str = "") -> None:
        """Hold a figure to a ceiling."""
        self._judge(f"{what}: {value:.4g}{unit} (at most {most:.4g}{unit})", value <= most)

    def at_least(self, what: str, value: float, least: float, unit: str = "") -> None:
        """Hold a figure to a floor."""
        self._judge(f"{what}: {value:.4g}{unit} (at least {least:.4g}{unit})", value >= least)

    def none(self, what: str, count: int) -> None:
        """Require that something never happened."""
        self._judge(f"{what}: {count}", count == 0)

    def _judge(self, text: str, held: bool) -> None:
        print(f"  {'held' if held else 'MISSED':8}{text}", flush=True)
        if held:
            self.held += 1
        else:
            self.missed.append(f"{self._part}: {text}")
