blueprint:
  name: "Thermal Flex: ESPHome plug timer"
  description: >-
    Switches an ESPHome plug off with a timer, so that it comes back on even if Home Assistant does
    not. Its firmware needs the action from the manual's page on devices.
    Choose the script as the appliance's "Timer script".
  domain: script
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/script/thermal_flex/esphome_timer.yaml
  input:
    command:
      name: The plug's action
      description: For a device called fridge-plug, this is esphome.fridge_plug_pause_for.
      selector:
        text:

fields:
  duration:
    name: Duration
    description: How long the pause is to last. The plug's timer runs for a minute longer.
    required: true
    selector:
      number:
        min: 1
        max: 86400
        unit_of_measurement: s
        mode: box
  entity_id:
    name: Plug
    required: true
    selector:
      entity:
        filter:
          domain: switch

mode: restart

sequence:
  - action: !input command
    data:
      seconds: "{{ duration | int + 60 }}"
  - wait_template: "{{ is_state(entity_id, 'off') }}"
    timeout: 15
  - if: "{{ not wait.completed }}"
    then:
      # A `stop` would look like success to the caller. A template that fails does not.
      - variables:
          error: "{{ 'The ESPHome plug did not switch off' | int }}"
  - variables:
      result:
        switched_off: true
  - stop: The plug is off, and its timer is running.
    response_variable: result
