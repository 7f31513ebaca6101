blueprint:
  name: "Thermal Flex: shed other loads"
  description: >-
    Switches other things off while the grid asks for less power, and back on afterwards unless
    someone has touched them meanwhile. They stay off if Home Assistant restarts during the event,
    so pick only what may stay off: never a fridge, a freezer or a pump that guards against flooding.
  domain: automation
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/automation/thermal_flex/shed_loads.yaml
  input:
    loads:
      name: Loads
      selector:
        entity:
          multiple: true
          filter:
            domain: [switch, light, fan, humidifier, input_boolean]

mode: single
max_exceeded: silent
variables:
  loads: !input loads
triggers:
  - trigger: thermal_flex.event_started
    options:
      direction: reduce
actions:
  - variables:
      shed: "{{ loads | select('is_state', 'on') | list }}"
      shed_at: "{{ as_timestamp(now()) }}"
  - condition: template
    value_template: "{{ shed | count > 0 }}"
  - action: homeassistant.turn_off
    continue_on_error: true
    target:
      entity_id: "{{ shed }}"
  - wait_for_trigger:
      - trigger: thermal_flex.event_ended
        options:
          direction: reduce
    timeout:
      seconds: "{{ trigger.event.data.duration_s }}"
  - repeat:
      for_each: "{{ shed }}"
      sequence:
        # A change later than the device's own echo was somebody else's.
        - condition: template
          value_template: >-
            {{ is_state(repeat.item, 'off')
               and as_timestamp(states[repeat.item].last_changed) < shed_at + 30 }}
        - action: homeassistant.turn_on
          continue_on_error: true
          target:
            entity_id: "{{ repeat.item }}"
