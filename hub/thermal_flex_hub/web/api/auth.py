"""Authentication and authorisation of API calls."""

from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from thermal_flex_hub.errors import ForbiddenError, UnauthorizedError, UnavailableError
from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.fleet.homes import EnrolledHome
from thermal_flex_hub.services.hub import Hub

from ..context import HUB, LIMITS

HomeHandler = Callable[[web.Request, Hub, EnrolledHome], Awaitable[web.StreamResponse]]
StaffHandler = Callable[[web.Request, Hub, Staff], Awaitable[web.StreamResponse]]


async def _identify(request: web.Request, *, in_outage: bool = False) -> EnrolledHome | Staff:
    hub, limits = request.config_dict[HUB], request.config_dict[LIMITS]
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    token = token.strip()
    if scheme.lower() != "bearer" or not token:
        raise UnauthorizedError("send a token as 'Authorization: Bearer TOKEN'")
    caller: EnrolledHome | Staff | None
    if token.startswith(f"tf_{TokenRole.HOME}_"):
        caller, rate = await hub.homes.authenticate(token), limits.home
    else:
        rate = limits.staff
        try:
            caller = await hub.access.authenticate(token)
        except UnavailableError:
            if not in_outage or (caller := hub.access.remembered(token)) is None:
                raise
    if caller is None:
        limits.bad_tokens.spend(limits.address_of(request))
        raise UnauthorizedError("the token is unknown or revoked")
    rate.spend(caller.id)
    return caller


def for_home(handler: HomeHandler) -> Handler:
    """Admit homes only. No such route names a home: each reaches itself and no other."""

    async def guarded(request: web.Request) -> web.StreamResponse:
        caller = await _identify(request)
        if not isinstance(caller, EnrolledHome):
            raise ForbiddenError("this route is for homes")
        hub = request.config_dict[HUB]
        await hub.homes.saw(caller)
        return await handler(request, hub, caller)

    return guarded


def for_operator(*others: TokenRole, in_outage: bool = False) -> Callable[[StaffHandler], Handler]:
    """Admit the operator, and the other roles given.

    With `in_outage`, a token that was good at its last use will do while the database is down.
    """
    roles = (TokenRole.OPERATOR, *others)

    def decorate(handler: StaffHandler) -> Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            caller = await _identify(request, in_outage=in_outage)
            if not isinstance(caller, Staff) or caller.role not in roles:
                raise ForbiddenError(f"this route needs the role {' or '.join(roles)}")
            return await handler(request, request.config_dict[HUB], caller)

        return guarded

    return decorate
