"""The routes for proof of delivery. The grid sees totals; only the operator sees homes."""

from aiohttp import web

from thermal_flex_hub.access import Role, Staff
from thermal_flex_hub.hub import Hub
from thermal_flex_hub.settlement import minutes_csv, summary_csv

from .auth import for_operator
from .reading import PAGE, path_id, query

routes = web.RouteTableDef()


def _download(request: web.Request, name: str, text: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{path_id(request)}-{name}.csv"'}
    return web.Response(text=text, content_type="text/csv", headers=headers)


@routes.get("/requests/{id}/results")
@for_operator(Role.GRID)
async def result(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show what a request delivered."""
    return web.json_response(await hub.settlement.result(path_id(request)))


@routes.get("/requests/{id}/results/summary.csv")
@for_operator(Role.GRID)
async def summary_sheet(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give the totals as one row."""
    return _download(request, "summary", summary_csv(await hub.settlement.result(path_id(request))))


@routes.get("/requests/{id}/results/minutes.csv")
@for_operator(Role.GRID)
async def minutes_sheet(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give promised against delivered, by the minute."""
    return _download(request, "minutes", minutes_csv(await hub.settlement.result(path_id(request))))


@routes.get("/requests/{id}/results/homes")
@for_operator()
async def shares(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List the homes' shares."""
    return web.json_response(await hub.settlement.shares(path_id(request), **query(request, PAGE)))


@routes.get("/requests/{id}/results/homes.csv")
@for_operator()
async def shares_sheet(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give every home's share."""
    return _download(request, "homes", await hub.settlement.shares_csv(path_id(request)))
