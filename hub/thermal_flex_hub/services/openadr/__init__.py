"""The hub as an OpenADR virtual end node (VEN), for versions 3.1 and 2.0b.

A version's client reads its VTN's events into `VtnEvent`s and keeps them in the `VtnEventStore`.
The `Booker` then makes the hub's requests match the store, so a restart only has to run it again.
"""

from .service import OpenAdr

__all__ = ["OpenAdr"]
