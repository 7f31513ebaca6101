"""Translations for the places where Home Assistant takes only finished text."""

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_cached_translations, async_get_translations

from .const import DOMAIN


async def async_load_texts(hass: HomeAssistant) -> None:
    """Load the translations, which are cached for all categories at once."""
    await async_get_translations(hass, hass.config.language, "common", [DOMAIN])


def text(hass: HomeAssistant, key: str, /, **placeholders: object) -> str:
    """Return the sentence at a dotted path of the translation file."""
    category, path = key.partition(".")[0], f"component.{DOMAIN}.{key}"
    for language in (hass.config.language, "en"):
        if found := async_get_cached_translations(hass, language, category, DOMAIN).get(path):
            return found.format(**placeholders)
    return key
