"""Holds every answer in the tests to the OpenAPI file."""

import re
from functools import cache

import yaml
from jsonschema import Draft202012Validator

from thermal_flex_hub.web.api.health import OPENAPI

SPEC = yaml.safe_load(OPENAPI)
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in SPEC["paths"].items()
    for method, operation in item.items()
}


def closed(node):
    """Resolve references, and forbid the keys that an object's schema does not describe."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, kind, name = node["$ref"].split("/")
        return closed(SPEC["components"][kind][name])
    node = {key: closed(value) for key, value in node.items()}
    if parts := node.pop("allOf", None):
        node["type"] = "object"
        node["properties"] = {k: v for part in parts for k, v in part["properties"].items()}
        node["required"] = [name for part in parts for name in part["required"]]
    return {"additionalProperties": False} | node if "properties" in node else node


@cache
def _content(method, template, status):
    responses = OPERATIONS[method, template]["responses"]
    response = responses.get(str(status)) or responses.get(f"{status // 100}XX")
    assert response, f"{method} {template} does not describe a {status}"
    content = closed(response).get("content", {})
    return {kind: Draft202012Validator(media.get("schema", {})) for kind, media in content.items()}


def check_answer(method, path, answer):
    for known_method, template in OPERATIONS:
        pattern = re.sub(r"\{\w+\}", "[^/]+", template)
        if known_method == method and re.fullmatch(pattern, path.partition("?")[0]):
            if content := _content(method, template, answer.status):
                content[answer.headers["Content-Type"].partition(";")[0]].validate(answer.body)
            else:
                assert not answer.body
            return
    assert answer.status in (404, 405), f"{path} is not described"
