add:
  name: Add an appliance
  description: Adds a simulated appliance and puts its past into the recorder.
cue:
  name: Cue an appliance
  description: Brings an appliance to the end of its run or rest at a given time.
hold_back:
  name: Hold back the devices
  description: Keeps the devices away after the next start, as a slow radio network would.
bring_back:
  name: Bring back the devices
  description: Lets the devices that were held back appear.
measure:
  name: Measure
  description: Returns the event loop's longest stall and the state writes since the last call.
