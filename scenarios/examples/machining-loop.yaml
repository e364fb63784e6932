# A machining cell on a one-way loop with a short cut, and a morning on which things go wrong.
version: 1
name: machining-loop
time_unit: min
source: Store
sink: Store
stations:
  - Saw
  - {name: Mill, capacity: 2}
  - Lathe
  - Wash
  - Gauge
travel:
  speed: 0.8  # m/s
  stops: {Store: N1, Saw: N2, Mill: P3, Lathe: N5, Wash: N6, Gauge: N8}
  nodes:  # metres
    N1: [0, 0]
    N2: [20, 0]
    N3: [40, 0]
    P3: [40, -8]
    N4: [64, 0]
    N5: [64, 24]
    N6: [40, 24]
    N7: [20, 24]
    N8: [0, 24]
  edges:
    - {from: N1, to: N2, one_way: true}
    - {from: N2, to: N3, one_way: true}
    - {from: N3, to: P3, max_speed: 0.4}
    - {from: N3, to: N4, one_way: true}
    - {from: N4, to: N5, one_way: true}
    - {from: N5, to: N6, one_way: true}
    - {from: N6, to: N7, one_way: true}
    - {from: N7, to: N8, one_way: true}
    - {from: N8, to: N1, one_way: true}
    - {from: N3, to: N6}
    - {from: N2, to: N7, only: empty}  # too narrow for a pallet
vehicle: {load_time: 20 s, unload_time: 20 s}
job_types:
  - name: Housing
    count: 4
    route:
      - {station: Saw, time: 5}
      - {station: Mill, time: 24}
      - {station: Wash, time: 4}
      - {station: Gauge, time: 6}
  - name: Shaft
    count: 4
    route:
      - {station: Saw, time: 3}
      - {station: Lathe, time: 14}
      - {station: Mill, time: 8}
      - {station: Wash, time: 4}
events:
  - {event: order, at: 30, id: Rush, type: Shaft, count: 2}
  - {event: station_down, at: 45, station: Lathe, duration: 20}
  - {event: vehicle_pause, at: 90, duration: 5}
