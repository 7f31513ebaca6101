blueprint:
  name: "Thermal Flex: opt out while a condition holds"
  description: >-
    Keeps appliances out of events while an entity is in a given state, such as a guest mode that is
    on. For anything more involved, make a template binary sensor and pick that.
  domain: automation
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/automation/thermal_flex/opt_out.yaml
  input:
    take_part:
      name: Take part switches
      description: The "Take part" switch of each appliance.
      selector:
        entity:
          multiple: true
          filter:
            integration: thermal_flex
            domain: switch
    watched:
      name: Entity to watch
      selector:
        entity:
    holds:
      name: Opt out while its state is
      default: "on"
      selector:
        text:

mode: restart
triggers:
  - trigger: state
    entity_id: !input watched
    not_to: [unavailable, unknown]
  - trigger: homeassistant
    event: start
conditions:
  - not:
      - condition: state
        entity_id: !input watched
        state: [unavailable, unknown]
actions:
  - if:
      - condition: state
        entity_id: !input watched
        state: !input holds
    then:
      - action: switch.turn_off
        target:
          entity_id: !input take_part
    else:
      - action: switch.turn_on
        target:
          entity_id: !input take_part
