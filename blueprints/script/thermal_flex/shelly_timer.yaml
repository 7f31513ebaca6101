blueprint:
  name: "Thermal Flex: Shelly plug timer"
  description: >-
    Switches a Shelly off with a timer, so that it comes back on even if Home Assistant does not.
    It needs the REST command from the manual's page on devices.
    Choose the script as the appliance's "Timer script".
  domain: script
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/script/thermal_flex/shelly_timer.yaml
  input:
    host:
      name: Address
      description: The Shelly's host name or IP address.
      selector:
        text:
    generation:
      name: Generation
      default: rpc
      selector:
        select:
          options:
            - label: Plus, Pro, Gen3 and later
              value: rpc
            - label: First generation
              value: relay
    channel:
      name: Channel
      description: The first relay is 0.
      default: 0
      selector:
        number:
          min: 0
          max: 7
          mode: box
    command:
      name: REST command
      default: rest_command.shelly_timer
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
  - variables:
      generation: !input generation
      channel: !input channel
      seconds: "{{ duration | int + 60 }}"
  - action: !input command
    data:
      host: !input host
      path: >-
        {% if generation == 'rpc' -%}
        rpc/Switch.Set?id={{ channel | int }}&on=false&toggle_after={{ seconds }}
        {%- else -%}
        relay/{{ channel | int }}?turn=off&timer={{ seconds }}
        {%- endif %}
    response_variable: reply
  - variables:
      body: "{{ reply.content if reply.status == 200 and reply.content is mapping else {} }}"
  - if: "{{ not ('was_on' in body or body.get('has_timer')) }}"
    then:
      # A `stop` would look like success to the caller. A template that fails does not.
      - variables:
          error: "{{ 'The Shelly did not confirm its timer' | int }}"
  - variables:
      result:
        switched_off: true
  - stop: The plug is off, and its timer is running.
    response_variable: result
