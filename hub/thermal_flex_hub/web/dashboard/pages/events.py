"""The event pages: their list, and each one from its acknowledgements to its result."""

from typing import Any

from aiohttp import web

from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.services.settlement import minutes_csv, summary_csv

from ...parsing import path_id
from .. import charts
from ..guard import page
from ..rendering import SESSION, Paging, go, render

routes = web.RouteTableDef()

_EVENTS = 20
_SHARES = 10


@routes.get("/events")
@page
async def list_events(request: web.Request, hub: Hub) -> web.Response:
    """List events, the last accepted first."""
    wanted = Paging.wanted(request, _EVENTS)
    events = Paging.of(await hub.dispatch.page(**wanted), **wanted)
    results = await hub.settlement.summaries([event.id for event in events.rows])
    return render(request, "events.html", events=events, results=results)


@routes.get("/events/{id}")
@page
async def show_event(request: web.Request, hub: Hub) -> web.Response:
    """Show an event as it stands."""
    event = await hub.dispatch.get(path_id(request))
    result = await hub.settlement.result(event.id)
    values: dict[str, Any] = {"event": event, "result": result}
    values["progress"] = await hub.dispatch.progress(event)
    values["forecast"] = charts.forecast(event.quote)
    if not result["coverage"]["homes_reported"]:
        return render(request, "event.html", **values)
    wanted = Paging.wanted(request, _SHARES)
    shares = await hub.settlement.shares(event.id, **wanted)
    return render(
        request,
        "event.html",
        **values,
        delivered=charts.delivery(result),
        rebound=charts.rebound(result),
        load=charts.load(result),
        shares=shares,
        homes=Paging.of(shares["homes"], **wanted),
    )


@routes.post("/events/{id}/cancel")
@page
async def cancel_event(request: web.Request, hub: Hub) -> web.Response:
    """Call an event off."""
    event = await hub.dispatch.cancel(path_id(request), request[SESSION].staff)
    return go(request, f"events/{event.id}")


@routes.get("/events/{id}/{table:summary|minutes|homes}.csv")
@page
async def download(request: web.Request, hub: Hub) -> web.Response:
    """Give the same CSV as the API does."""
    event_id, table = path_id(request), request.match_info["table"]
    if table == "homes":
        text = await hub.settlement.shares_csv(event_id)
    else:
        write = summary_csv if table == "summary" else minutes_csv
        text = write(await hub.settlement.result(event_id))
    headers = {"Content-Disposition": f'attachment; filename="{event_id}-{table}.csv"'}
    return web.Response(text=text, content_type="text/csv", headers=headers)
