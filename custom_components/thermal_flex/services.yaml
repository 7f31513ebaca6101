skip_next_event:
  fields:
    device_id: &appliances
      selector: &appliance_selector
        device:
          multiple: true
          entity:
            integration: thermal_flex
            domain: button

release_all:
  fields:
    device_id: *appliances

relearn:
  fields:
    device_id: *appliances
    use_history:
      default: true
      selector:
        boolean:

test_pause:
  fields:
    device_id:
      required: true
      selector: *appliance_selector
    duration:
      default:
        minutes: 5
      selector:
        duration:
