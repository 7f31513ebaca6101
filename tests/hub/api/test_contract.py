"""The server and its OpenAPI file agree, on routes and on who may call them."""

import re

from openapi_spec_validator import validate

from support.hub import fridges
from tests.hub.contract import OPERATIONS, SPEC, closed
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.web.api import PREFIX
from thermal_flex_hub.web.api.health import OPENAPI
from thermal_flex_hub.web.app import create_app


async def test_the_served_file_is_valid_openapi(sqlite_hub):
    validate(SPEC)
    assert await sqlite_hub.ok("GET", "/openapi.yaml", token=None) == OPENAPI


async def test_the_file_describes_every_route_and_no_other(tmp_path):
    served = {
        (route.method, route.resource.canonical.removeprefix(PREFIX))
        for route in create_app(HubSettings(data_dir=tmp_path)).router.routes()
        if route.method != "HEAD" and route.resource.canonical.startswith(PREFIX)
    }
    assert served == set(OPERATIONS)


def test_the_file_describes_every_field_of_a_profile():
    described = closed(SPEC["components"]["schemas"]["Profile"])["properties"]
    assert set(described) == set(fridges(1)[0].to_wire())


def test_only_these_routes_are_open_to_all():
    open_paths = {path for (_, path), op in OPERATIONS.items() if not op["security"]}
    assert open_paths == {"/homes", "/health", "/ready", "/openapi.yaml"}


async def test_every_route_with_every_role(hub):
    revoked = await hub.ok("POST", "/tokens", {"role": "operator", "name": "former"})
    await hub.ok("DELETE", f"/tokens/{revoked['id']}")
    expelled = await hub.enrol()
    await hub.ok("DELETE", f"/homes/{expelled.id}")
    strangers = [None, "tf_operator_x", "tf_home_x", await hub.invite()]
    strangers += [revoked["token"], expelled.token]
    roles = hub.tokens | {"home": (await hub.enrol()).token}

    # Leaving comes last, since it ends the home's token.
    for method, template in sorted(OPERATIONS, key=lambda route: route == ("DELETE", "/home")):
        allowed = {role for need in OPERATIONS[method, template]["security"] for role in need}
        if not allowed:
            continue
        path = re.sub(r"\{\w+\}", "0", template)
        for token in strangers:
            answer = await hub.call(method, path, token=token)
            assert answer.refusal == (401, "unauthorized"), (method, path)
        for role, token in roles.items():
            status = (await hub.call(method, path, token=token)).status
            expected = (200, 201, 204, 400, 404) if role in allowed else (403,)
            assert status in expected, (method, path, role)


async def test_unknown_routes_and_methods_get_the_usual_error(sqlite_hub):
    assert (await sqlite_hub.call("GET", "/nothing")).refusal == (404, "not_found")
    assert (await sqlite_hub.call("PUT", "/quotes")).refusal == (405, "method_not_allowed")
