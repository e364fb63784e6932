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
      - {station: Cut, time: 8}
      - {station: Weld, time: 18}
      - {station: Grind, time: 7}
      - {station: Paint, time: 12}
  - name: Door
    count: 4
    route:
      - {station: Grind, time: 10}
      - {station: Weld, time: 9}
      - {station: Paint, time: 15}
      - {station: Inspect, time: 6}
  - name: Bracket
    count: 4
    route:
      - {station: Cut, time: 12}
      - {station: Inspect, time: 14}
      - {station: Grind, time: 9}
