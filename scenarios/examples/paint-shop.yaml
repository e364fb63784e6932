# A paint shop with random times and breakdowns. The booth, Paint, is the bottleneck.
version: 1
name: paint-shop
time_unit: min
source: In
sink: Out
stations:
  - name: Wash
  - name: Prime
    failures: {mtbf: 480, mttr: 12}
  - name: Paint
    failures: {mtbf: 300, mttr: 15}
  - {name: Oven, capacity: 2}
  - name: Inspect
travel:
  locations: [In, Wash, Prime, Paint, Oven, Inspect, Out]
  matrix:
    - [0, 0.5, 1, 1.5, 2, 1.5, 1]
    - [0.5, 0, 0.5, 1, 1.5, 1, 1.5]
    - [1, 0.5, 0, 0.5, 1, 1.5, 2]
    - [1.5, 1, 0.5, 0, 0.5, 1, 1.5]
    - [2, 1.5, 1, 0.5, 0, 0.5, 1]
    - [1.5, 1, 1.5, 1, 0.5, 0, 0.5]
    - [1, 1.5, 2, 1.5, 1, 0.5, 0]
vehicle:
  load_time: 0.3
  unload_time: 0.3
  travel_noise: {mean: 1, cv: 0.1}
job_types:
  - name: Hood
    count: 6
    route:
      - {station: Wash, time: {mean: 6, cv: 0.15}}
      - {station: Prime, time: {mean: 9, cv: 0.2}}
      - {station: Paint, time: {mean: 20, cv: 0.25}}
      - {station: Oven, time: 22}
      - {station: Inspect, time: {distribution: triangular, low: 3, mode: 4, high: 8}}
  - name: Bumper
    count: 6
    route:
      - {station: Wash, time: {mean: 5, cv: 0.15}}
      - {station: Paint, time: {mean: 15, cv: 0.25}}
      - {station: Oven, time: 16}
  - name: Panel
    count: 4
    route:
      - {station: Prime, time: {mean: 12, cv: 0.2}}
      - {station: Paint, time: {mean: 12, cv: 0.25}}
      - {station: Inspect, time: {distribution: uniform, low: 4, high: 10}}
