"""Repairs and notifications that tell the owner of a problem for as long as it lasts."""

from homeassistant.components import persistent_notification
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN, LOGGER
from ..core.controller import Problem
from ..texts import text


class Alerts:
    """One repair and one notification for each open problem of an appliance."""

    def __init__(self, hass: HomeAssistant, ref: str) -> None:
        self._hass = hass
        self._ref = ref
        registry = ir.async_get(hass)
        self.open = {
            problem
            for problem in Problem
            if (issue := registry.async_get_issue(DOMAIN, self._id(problem))) and issue.active
        }

    @callback
    def show(self, problems: set[Problem], name: str) -> None:
        """Raise what is new and clear what is over."""
        hass, before, self.open = self._hass, self.open, problems
        for problem in problems - before:
            message = text(hass, f"common.problem_{problem}", name=name)
            LOGGER.warning("%s", message)
            # A release may still be owed after a restart that does not load the integration.
            owed = problem is Problem.RELEASE_FAILED
            ir.async_create_issue(
                hass,
                DOMAIN,
                self._id(problem),
                data={"control": self._ref, "name": name},
                is_fixable=owed,
                is_persistent=owed,
                severity=ir.IssueSeverity.CRITICAL,
                translation_key=problem.value,
                translation_placeholders={"name": name},
            )
            title = text(hass, f"issues.{problem}.title", name=name)
            persistent_notification.async_create(
                hass, message, title, f"{DOMAIN}_{self._id(problem)}"
            )
        for problem in before - problems:
            LOGGER.info("%s no longer has the problem %s", name, problem)
            ir.async_delete_issue(hass, DOMAIN, self._id(problem))
            persistent_notification.async_dismiss(hass, f"{DOMAIN}_{self._id(problem)}")

    def _id(self, problem: Problem) -> str:
        return f"{problem}_{self._ref}"
