"""However an event changes, its parts add up to what is asked and never to more."""

from random import Random

import pytest

from thermal_flex_hub.services.openadr.segments import SegmentReason, SegmentState, replan
from thermal_flex_hub.services.openadr.steps import LoadStep, merged


def level(steps, at):
    return sum(change_w for start, end, change_w in steps if start <= at < end)


@pytest.mark.parametrize("seed", range(3))
def test_parts_follow_any_run_of_changes(seed):
    random, kept_running = Random(seed), 0
    for _ in range(100):
        parts, now, levels = [], 0.0, [0] * 8
        while (now := now + random.choice([1, 4, 7, 10])) < 80:
            for _ in range(random.choice([0, 1, 1, 4])):
                levels[random.randrange(8)] = random.choice([0, -1, -1, -2, -3, 1])
            asked = merged(LoadStep(10.0 * i, 10.0 * i + 10, w) for i, w in enumerate(levels))
            barred = random.choice([[], [], [(40.0, 55.0, SegmentReason.SUPERSEDED)]])
            situation = {"now": now, "earliest": now + 2, "barred": barred}
            before, parts = parts, replan(parts, asked, **situation, first=not parts)

            assert replan(parts, asked, **situation) == parts
            assert {p.key for p in before if p.request_id} <= {p.key for p in parts}
            sold = [
                (part.start, part.served_until, part.change_w)
                for part in parts
                if part.state is SegmentState.ACCEPTED
            ]
            pending = [part for part in parts if part.pending]
            for at in range(int(now), 80):
                given = level(sold, at)
                assert given + level([p.since(now) for p in pending], at) == level(asked, at)
                assert not given or given / level(asked, at) <= 1
                assert not (given and barred and 40 <= at < 55)
            kept_running += any(start < now < end for start, end, _ in sold)
            parts = [
                part.accepted(part.key, max(part.start, now + 2))
                if part.state is SegmentState.WAITING
                and part.end > now + 2
                and random.random() < 0.8
                else part
                for part in parts
            ]
    assert kept_running > 100
