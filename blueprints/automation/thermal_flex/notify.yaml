blueprint:
  name: "Thermal Flex: notify on an event"
  description: Sends a message when a grid event is announced, starts, ends or is cancelled.
  domain: automation
  source_url: https://github.com/OWNER/thermal-flex/blob/main/blueprints/automation/thermal_flex/notify.yaml
  input:
    moments:
      name: When
      default: [event_announced, event_cancelled]
      selector:
        select:
          multiple: true
          options:
            - { value: event_announced, label: Announced }
            - { value: event_started, label: Started }
            - { value: event_ended, label: Ended }
            - { value: event_cancelled, label: Cancelled }
    only_taking_part:
      name: Only if this home takes part
      default: false
      selector:
        boolean:
    send:
      name: How to send it
      description: Any actions. The text is in `{{ message }}`.
      default:
        - action: persistent_notification.create
          data:
            title: Thermal Flex
            message: "{{ message }}"
            notification_id: thermal_flex_event
      selector:
        action:

mode: queued
variables:
  moments: !input moments
  only_taking_part: !input only_taking_part
triggers:
  - trigger: thermal_flex.event_announced
  - trigger: thermal_flex.event_started
  - trigger: thermal_flex.event_ended
  - trigger: thermal_flex.event_cancelled
conditions:
  - "{{ trigger.event.data.type in moments }}"
  - "{{ trigger.event.data.taking_part or not only_taking_part }}"
actions:
  - variables:
      message: >-
        {% set event = trigger.event.data -%}
        {{ event.type | replace('event_', '') | capitalize }}: use
        {{ 'less' if event.direction == 'reduce' else 'more' }} power from
        {{ as_timestamp(event.start) | timestamp_custom('%H:%M') }} to
        {{ as_timestamp(event.end) | timestamp_custom('%H:%M') }}.
  - sequence: !input send
