"""The application keys under which handlers find the hub and its rate limits."""

from aiohttp import web

from thermal_flex_hub.services.hub import Hub

from .rate_limits import RateLimits

HUB = web.AppKey("hub", Hub)
LIMITS = web.AppKey("limits", RateLimits)
