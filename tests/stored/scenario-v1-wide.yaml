version: 1
name: cell
time_unit: min
source: In
sink: Out
stations:
  - {name: Saw, buffer: 1}
  - {name: M1}
  - {name: M2, capacity: 2, buffer: 1}
travel:
  coordinates:
    In: [0, 0]
    Saw: [60, 0]
    M1: [120, 30]
    M2: [120, -30]
    Out: [180, 0]
    Dock: [60, 40]
  speed: 1
vehicle:
  count: 2
  load_time: 0.3333333333333333
  unload_time: 0.3333333333333333
  battery: {runtime: 25, charge_time: 10, charger: Dock, start: 0.6}
job_types:
  - name: A
    count: 3
    route:
      - {station: Saw, time: 3}
      - options:
          - {station: M1, time: 7}
          - {station: M2, time: 12}
  - name: B
    count: 2
    route:
      - options:
          - {station: M1, time: 4}
          - {station: M2, time: 5}
      - {station: Saw, time: 2}
events:
  - {event: vehicle_pause, at: 8, duration: 20, vehicle: 2}
  - {event: station_down, at: 5, station: M1, duration: 6}
