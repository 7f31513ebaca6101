"""What handlers find on the application."""

from aiohttp import web

from thermal_flex_hub.hub import Hub

from .limits import Limits

HUB = web.AppKey("hub", Hub)
LIMITS = web.AppKey("limits", Limits)
