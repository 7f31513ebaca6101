"""A dry run: quoting an event's segments one after another, as if each had been sold."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from thermal_flex_hub import planning
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.planning import Commitment, Conditions, Fleet, FlexRequest, Quote


class DryRun:
    """Nothing is reserved, and nothing is refused on the record."""

    def __init__(
        self,
        fleet: Fleet,
        sold: Sequence[Commitment],
        conditions_at: Callable[[float], Conditions],
        between_quotes: Callable[[], Awaitable[None]],
    ) -> None:
        self._fleet, self._sold, self._conditions_at = fleet, sold, conditions_at
        self._between_quotes = between_quotes

    async def best(self, requests: Sequence[FlexRequest]) -> list[Quote]:
        """Return a quote for each request, by the way that delivers more of them.

        The simplest scheme that meets one interval may draft most of the fleet, which is then
        recovering when the next one needs it. So if any fails, each drafts as few as it can.
        """
        simple = await self._in_turn(requests, self._quote)
        if len(requests) == 1 or all(quote.feasible for quote in simple):
            return simple
        return max(simple, await self._in_turn(requests, self._sparing), key=_energy_j)

    async def _in_turn(
        self,
        requests: Sequence[FlexRequest],
        choose: Callable[[FlexRequest, list[Commitment]], Awaitable[Quote]],
    ) -> list[Quote]:
        sold, quotes = list(self._sold), []
        for number, request in enumerate(requests):
            quotes.append(quote := await choose(request, sold))
            if quote.feasible:
                sold.append(quote.commitment(f"dry-run-{number}"))
        return quotes

    async def _sparing(self, request: FlexRequest, sold: list[Commitment]) -> Quote:
        quotes = [await self._quote(replace(request, scheme=scheme), sold) for scheme in Scheme]
        if feasible := [quote for quote in quotes if quote.feasible]:
            return min(feasible, key=lambda quote: quote.probability)
        return max(quotes, key=lambda quote: quote.firm_w)

    async def _quote(self, request: FlexRequest, sold: list[Commitment]) -> Quote:
        await self._between_quotes()
        # The second step would search for another start, which is of no use to a VTN.
        arguments = (self._fleet, request, sold, self._conditions_at(request.fixed_start))
        return (await asyncio.to_thread(planning.quote_in_steps, *arguments))[0]


def _energy_j(quotes: Sequence[Quote]) -> float:
    return sum(quote.watts * quote.ask.duration_s for quote in quotes if quote.feasible)
