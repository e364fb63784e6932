# A cell that runs all week: orders keep arriving, and each is due some hours later. Run it with --until.
version: 1
name: week
time_unit: min
source: In
sink: Out
stations:
  - name: Saw
  - name: Mill
    failures: {mtbf: 10 h, mttr: 20}
  - name: Wash
travel:
  locations: [In, Saw, Mill, Wash, Out]
  matrix:
    - [0, 1, 2, 2, 1]
    - [1, 0, 1, 2, 2]
    - [2, 1, 0, 1, 2]
    - [2, 2, 1, 0, 1]
    - [1, 2, 2, 1, 0]
vehicle:
  load_time: 0.3
  unload_time: 0.3
job_types:
  - name: Shaft
    count: 0
    arrival_interval: {distribution: exponential, mean: 45}
    due_within: 3 h
    route:
      - {station: Saw, time: {mean: 9, cv: 0.2}}
      - {station: Mill, time: {mean: 16, cv: 0.2}}
      - {station: Wash, time: 6}
  - name: Flange
    count: 0
    arrival_interval: {distribution: exponential, mean: 1 h}
    due_within: 1 h
    weight: 2
    route:
      - {station: Mill, time: {mean: 12, cv: 0.2}}
      - {station: Wash, time: 6}
