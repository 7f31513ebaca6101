"""The routes for settlement results. The grid sees totals; only the operator sees homes."""

from aiohttp import web

from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.services.settlement import minutes_csv, summary_csv

from ..parsing import PAGE, path_id, query
from .auth import for_operator

routes = web.RouteTableDef()


def _download(request: web.Request, name: str, text: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{path_id(request)}-{name}.csv"'}
    return web.Response(text=text, content_type="text/csv", headers=headers)


@routes.get("/requests/{id}/results")
@for_operator(TokenRole.GRID)
async def result(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show what a request delivered."""
    return web.json_response(await hub.settlement.result(path_id(request)))


@routes.get("/requests/{id}/results/summary.csv")
@for_operator(TokenRole.GRID)
async def summary_csv_file(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give the totals as one row."""
    return _download(request, "summary", summary_csv(await hub.settlement.result(path_id(request))))


@routes.get("/requests/{id}/results/minutes.csv")
@for_operator(TokenRole.GRID)
async def minutes_csv_file(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give promised against delivered, by the minute."""
    return _download(request, "minutes", minutes_csv(await hub.settlement.result(path_id(request))))


@routes.get("/requests/{id}/results/homes")
@for_operator()
async def shares(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List the homes' shares."""
    return web.json_response(await hub.settlement.shares(path_id(request), **query(request, PAGE)))


@routes.get("/requests/{id}/results/homes.csv")
@for_operator()
async def shares_csv_file(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give every home's share."""
    return _download(request, "homes", await hub.settlement.shares_csv(path_id(request)))
