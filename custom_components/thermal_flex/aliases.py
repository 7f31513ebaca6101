"""Import aliases: the integration's old module paths and names, each with today's.

Add a row whenever something public is moved or renamed. `core.aliases` explains the rows.
"""

ALIASES = {
    "actuators": "control.actuators",
    "actuators.shift": "control.actuators.setpoint_move",
    "agenda": "runtime.schedule",
    "agenda:Agenda": "EventSchedule",
    "appliance": "runtime.appliance",
    "appliance:Appliance.senses": "monitor",
    "flows.entities": "flows.selection",
    "home": "runtime.home",
    "home:Home.agenda": "schedule",
    "home:Home.link": "connection",
    "leeway": "temperature_limits",
    "link": "connection",
    "link:Link": "HubConnection",
    "link.link": "connection.hub",
    "reports": "runtime.reports",
    "safety": "control",
    "safety:Client": "DriverClient",
    "safety:KEEPER": "DRIVERS",
    "safety:Keeper": "DriverRegistry",
    "safety.holds": "control.hold_log",
    "safety.keeper": "control.registry",
    "sensing:Senses": "ApplianceMonitor",
    "sensing.senses": "sensing.monitor",
    "sensing.senses:ApplianceMonitor.entities": "by_role",
    "settings:ApplianceConfig.choices": "options",
    "settings:ApplianceConfig.wiring": "entities",
    "settings:Choices": "ApplianceOptions",
    "settings:Wiring": "ApplianceEntities",
}
