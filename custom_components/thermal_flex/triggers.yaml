event_announced: &event
  fields:
    direction:
      selector:
        select:
          translation_key: direction
          options:
            - reduce
            - increase
event_started: *event
event_ended: *event
event_cancelled: *event

appliance_paused: &appliance
  fields:
    device_id:
      selector:
        device:
          multiple: true
          entity:
            integration: thermal_flex
            domain: button
    include_observed:
      selector:
        boolean:
appliance_boosted: *appliance
appliance_released: *appliance
appliance_preheating: *appliance
appliance_preheat_ended: *appliance
appliance_recovering: *appliance
