# Housings and covers pass Mill and Drill in opposite directions, so this line can deadlock.
version: 1
name: virtual-agv
time_unit: s
source: In
sink: Out
stations: [Mill, Drill, Wash]
travel:
  speed: 2  # m/s, as in agv.js
  nodes:
    In: [0, 0]
    West: [10, 0]
    East: [30, 0]
    Mill: [10, 10]
    Drill: [30, 10]
    Wash: [30, -10]
    Out: [40, 0]
  edges:
    - {from: In, to: West}
    - {from: West, to: East}
    - {from: West, to: Mill}
    - {from: East, to: Drill}
    - {from: East, to: Wash}
    - {from: East, to: Out}
vehicle: {load_time: 6, unload_time: 6}  # the virtual AGV's default
job_types:
  - name: Housing
    count: 3
    route:
      - {station: Mill, time: 90}
      - {station: Drill, time: 60}
      - {station: Wash, time: 40}
  - name: Cover
    count: 3
    route:
      - {station: Drill, time: 45}
      - {station: Mill, time: 70}
mqtt:
  manufacturer: Example
  serial_number: virtual-1
  map_id: hall
  station_signals: timer  # no station reports here: a job is done after its planned time
