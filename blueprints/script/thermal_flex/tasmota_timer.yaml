blueprint:
  name: "Thermal Flex: Tasmota plug timer"
  description: >-
    Switches a Tasmota plug off with a timer, so that it comes back on even if Home Assistant does
    not. It needs Tasmota 13.4 or later.
    Choose the script as the appliance's "Timer script".
  domain: script
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/script/thermal_flex/tasmota_timer.yaml
  input:
    topic:
      name: Command topic
      description: The plug's MQTT topic for commands, such as cmnd/tasmota_A1B2C3.
      selector:
        text:
    relay:
      name: Relay
      description: The first relay is 1.
      default: 1
      selector:
        number:
          min: 1
          max: 8
          mode: box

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
  - variables:
      topic: !input topic
      relay: !input relay
  - action: mqtt.publish
    data:
      topic: "{{ topic.rstrip('/') }}/TimedPower{{ relay | int }}"
      payload: "{{ (duration | int + 60) * 1000 }},off"
  - wait_template: "{{ is_state(entity_id, 'off') }}"
    timeout: 15
  - if: "{{ not wait.completed }}"
    then:
      # A `stop` would look like success to the caller. A template that fails does not.
      - variables:
          error: "{{ 'The Tasmota plug did not switch off' | int }}"
  - variables:
      result:
        switched_off: true
  - stop: The plug is off, and its timer is running.
    response_variable: result
