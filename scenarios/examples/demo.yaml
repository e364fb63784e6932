# A welding and coating cell. Frames, doors and brackets cross each other's way, so the line can deadlock.
version: 1
name: demo
time_unit: min
source: In
sink: Out
stations: [Cut, Weld, Grind, Paint, Inspect]
travel:
  locations: [In, Cut, Weld, Grind, Paint, Inspect, Out]
  matrix:
    - [0, 1, 2, 4, 4, 3, 2]
    - [1, 0, 1, 3, 3, 2, 3]
    - [2, 1, 0, 2, 2, 3, 4]
    - [4, 3, 2, 0, 2, 3, 4]
    - [4, 3, 2, 2, 0, 1, 2]
    - [3, 2, 3, 3, 1, 0, 1]
    - [2, 3, 4, 4, 2, 1, 0]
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
