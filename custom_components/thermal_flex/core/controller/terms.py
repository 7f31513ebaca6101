"""The terms on which an appliance takes part: what its controller applies and it offers."""

from dataclasses import replace
from math import floor

from ..messages import Availability, Profile
from ..messages.profile import GUARDS, MAX_PHASE_S, SteppingTerms, TankTerms
from ..model import (
    HOUR_S,
    LEAST_MARGIN,
    MINUTE_S,
    ApplianceModel,
    Direction,
    Flex,
    HeatStore,
    Outlook,
    Protections,
    shortfall_at,
)
from .allowance import drift_s, limit_for, shifts_k, spare_heat_s, to_limit_k
from .memory import LONGEST_USUAL_DELAY_S
from .signals import ControllerSettings
from .situation import STANDING_MARGIN
from .stored_heat import ABOVE_MAINS_K, capacity_s, running_s_per_k

# A pause may not count on more than this share of the last rest, in case the rests have just
# shortened for a reason that the history has yet to show.
LAST_REST_SHARE = 0.9
FIRST_PAUSE_S = 5 * MINUTE_S
# Where the rests are too short to leave that room, a first pause comes this late in the run.
_LATE_IN_RUN = 0.8


def with_restart_delay(protections: Protections, delay_s: float) -> Protections:
    """Return protections whose shortest rest includes a wait after the power returns."""
    if not delay_s:
        return protections
    return replace(protections, min_rest_s=protections.min_rest_s + delay_s)


def first_pause(model: ApplianceModel, settings: ControllerSettings) -> Protections:
    """Return protections that allow only a short pause, once an unknown wait would fit after it."""
    owners = settings.protections
    pause_s = min(max(FIRST_PAUSE_S, owners.min_rest_s), owners.max_pause_s)
    position = (pause_s + LONGEST_USUAL_DELAY_S) / (_margin(model, settings) * model.off_s)
    run_s = MINUTE_S * floor(min(position, _LATE_IN_RUN) * model.on_s / MINUTE_S)
    return replace(owners, min_run_s=max(owners.min_run_s, run_s), max_pause_s=pause_s)


def flex(
    model: ApplianceModel,
    settings: ControllerSettings,
    protections: Protections,
    direction: Direction,
    time: float,
    last_s: float | None,
) -> Flex:
    """View the cycle at a time. `last_s` is the length of the phase before, if that tells."""
    on_s, off_s, margin = model.on_s, model.off_s, _margin(model, settings)
    if model.outlook is not None:
        on_s, off_s, margin = model.outlook.cycle(on_s, off_s, direction, time)
        margin = _narrowed(margin, model, settings)
        if last_s is not None:
            usual_s = off_s if direction is Direction.REDUCE else on_s
            last = LAST_REST_SHARE * last_s / usual_s
            margin = min(margin, max(last, LEAST_MARGIN))
    return Flex.of(
        direction,
        on_s=on_s,
        off_s=off_s,
        margin=margin,
        protections=protections,
        pattern=model.pattern,
    )


def profile(
    appliance_id: str,
    model: ApplianceModel,
    settings: ControllerSettings,
    protections: Protections,
    availability: Availability,
    *,
    waits: bool,
) -> Profile:
    """Describe to the hub what the controller would do."""
    limit_c = limit_for(Direction.REDUCE, model, settings)
    edge_c = limit_for(Direction.REDUCE, model, replace(settings, widen_band=False, drift_k=0.0))
    offer = Profile(
        id=appliance_id,
        kind=model.kind,
        pattern=model.pattern,
        on_s=model.on_s,
        off_s=model.off_s,
        power_w=model.flexible_w,
        on_spread=model.on_spread,
        off_spread=model.off_spread,
        margin=_margin(model, settings),
        protections=protections,
        directions=settings.directions,
        availability=availability,
        hourly_duty=model.hourly_duty,
        band_s=_run_between_s(model, model.t_min, model.t_max),
        reserve_s=_run_between_s(model, edge_c, limit_c),
        waits=waits and model.outlook is not None,
        outlook=model.outlook and _outlook(model.outlook, model, settings),
        abilities=(GUARDS,),
        drift_s=min(drift_s(model, settings), MAX_PHASE_S),
        stepping=_stepping(model, settings),
    )
    if model.store is None or limit_c is None:
        return offer
    return _with_store(offer, model, model.store, limit_c)


def _stepping(model: ApplianceModel, settings: ControllerSettings) -> SteppingTerms | None:
    # A fridge on a thermostat has no mass to speak of, and is paused like one on a plug.
    is_room = model.outlook is not None and model.outlook.duty_error > 0
    if not model.v_per_h or not (is_room or model.store):
        return None
    # A room's run also has to outweigh its load.
    s_per_k = HOUR_S / (model.v_per_h + (model.w_per_h or 0.0))
    if model.store is not None:
        s_per_k = running_s_per_k(model.store)

    def furthest_s(direction: Direction, *, preheat: bool = False) -> float:
        shift_k = max(shifts_k(direction, model, settings, preheat=preheat), default=0.0)
        return round(min(shift_k * s_per_k, MAX_PHASE_S))

    terms = SteppingTerms(
        reduce_s=furthest_s(Direction.REDUCE),
        increase_s=furthest_s(Direction.INCREASE),
        preheat_s=furthest_s(Direction.INCREASE, preheat=True),
        recovery_s=settings.max_recovery_s,
    )
    if model.store is not None:
        within_s = min(terms.reduce_s, round(max(to_limit_k(model, settings), 0.0) * s_per_k))
        terms = replace(
            terms,
            below_limit_s=terms.reduce_s - within_s,
            spare_heat_s=round(min(max(spare_heat_s(model, settings), 0.0), MAX_PHASE_S)),
            all_heat_s=round(min(ABOVE_MAINS_K * s_per_k, MAX_PHASE_S)),
        )
    return terms if terms.reduce_s or terms.increase_s else None


def _with_store(offer: Profile, model: ApplianceModel, store: HeatStore, limit_c: float) -> Profile:
    if not model.v_per_h or not model.w_per_h or model.t_max is None:
        return offer

    def seconds(value: float) -> float:
        return round(min(max(value, 0.0), MAX_PHASE_S))

    tank = TankTerms(
        limit_s=seconds(shortfall_at(store.falling, limit_c, model.v_per_h)),
        clear_s=seconds(shortfall_at(store.rising, limit_c, model.v_per_h)),
        spare_s=seconds(offer.margin * (capacity_s(model, store, limit_c) - store.usual_run_s)),
        standing_s=seconds(STANDING_MARGIN * HOUR_S * (model.t_max - limit_c) / model.w_per_h),
        mean_run_s=seconds(store.usual_run_s),
        long_run_s=seconds(store.long_run_s),
    )
    band_s = seconds(store.band_s)
    return replace(offer, band_s=band_s, reserve_s=seconds(tank.limit_s - band_s), store=tank)


def _outlook(outlook: Outlook, model: ApplianceModel, settings: ControllerSettings) -> Outlook:
    return replace(
        outlook,
        duty=tuple(round(duty, 3) for duty in outlook.duty),
        margin=tuple(_narrowed(margin, model, settings) for margin in outlook.margin),
        boost_margin=_narrowed(outlook.boost_margin, model, settings),
    )


def _margin(model: ApplianceModel, settings: ControllerSettings) -> float:
    return model.margin if settings.margin is None else settings.margin


def _narrowed(margin: float, model: ApplianceModel, settings: ControllerSettings) -> float:
    """A margin in the settings takes the place of the usual one, and is less in worse hours."""
    if settings.margin is None:
        return margin
    return max(LEAST_MARGIN, settings.margin * min(1.0, margin / model.margin))


def _run_between_s(model: ApplianceModel, one_c: float | None, other_c: float | None) -> float:
    """The running time from one temperature to another, or 0 if that is unknown."""
    if one_c is None or other_c is None or not model.v_per_h:
        return 0.0
    return min(HOUR_S * abs(one_c - other_c) / model.v_per_h, MAX_PHASE_S)
