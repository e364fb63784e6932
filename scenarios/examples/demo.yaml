# A welding and coating cell. Frames, doors and brackets cross each other's way, so the line can deadlock.
version: 1
name: demo
time_unit: min
source: In
sink: Out
stations: [Cut, Weld, Grind, Paint, Inspect]
travel:
  coordinates:  # metres
    In: [0, 0]
    Cut: [30, 0]
    Weld: [60, 0]
    Grind: [90, 30]
    Paint: [60, 60]
    Inspect: [30, 60]
    Out: [0, 60]
  metric: manhattan
  speed: 0.5  # m/s
vehicle: {load_time: 0.5, unload_time: 0.5}
job_types:
  - name: Frame
    count: 4
    route:
      - {station: Cut, time: 13}
      - {station: Weld, time: 22}
      - {station: Grind, time: 4}
      - {station: Paint, time: 11}
  - name: Door
    count: 4
    route:
      - {station: Grind, time: 11}
      - {station: Weld, time: 10}
      - {station: Paint, time: 20}
      - {station: Inspect, time: 4}
  - name: Bracket
    count: 4
    route:
      - {station: Cut, time: 7}
      - {station: Inspect, time: 18}
      - {station: Grind, time: 7}
