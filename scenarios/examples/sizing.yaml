# A gear cell in a long hall, whose one AGV is the bottleneck. Vary vehicle.count, Harden.buffer or the battery.
version: 1
name: sizing
time_unit: min
source: In
sink: Out
stations:
  - Saw
  - Mill1
  - Mill2  # older, and slower
  - {name: Harden, buffer: 1}  # the bottleneck once there are enough AGVs
  - Gauge
travel:
  coordinates:  # metres
    In: [0, 0]
    Saw: [30, 0]
    Mill1: [90, 0]
    Mill2: [90, 30]
    Harden: [90, 90]
    Gauge: [30, 90]
    Out: [0, 90]
    Dock: [30, 30]
  metric: manhattan
  speed: 1  # m/s
vehicle:
  count: 1
  load_time: 0.5
  unload_time: 0.5
  battery: {runtime: 2 h, charge_time: 30 min, charger: Dock}
job_types:
  - name: Gear
    count: 10
    route:
      - {station: Saw, time: 3}
      - options: [{station: Mill1, time: 7}, {station: Mill2, time: 9}]
      - {station: Harden, time: 6}
      - {station: Gauge, time: 2}
  - name: Shaft
    count: 8
    route:
      - options: [{station: Mill1, time: 5}, {station: Mill2, time: 6}]
      - {station: Harden, time: 5}
