# Version 1, with every kind of value. Later releases must read this file, and its siblings, as they are.
version: 1
name: Halle Süd
time_unit: min
source: In
sink: Out
stations:
  - {name: Schweißen, failures: {mtbf: 8 h, mttr: 12.5}}
  - {name: 010, capacity: 2}
  - NO
travel:
  speed: 0.5
  stops: {Schweißen: N1, 010: N2, NO: N3}
  nodes:
    In: [0, 0]
    N1: {x: 30, y: 0, map_id: hall, theta: 1.5}
    N2: [60, 0]
    N3: [60, 30]
    Out: [0, 30]
  edges:
    - {from: In, to: N1, id: E1}
    - {from: N1, to: N2, max_speed: 0.25}
    - {from: N2, to: N3, length: 45}
    - {from: N3, to: Out, time: 90 s, one_way: true}
    - {from: Out, to: In, only: empty}
vehicle:
  load_time: 0.5
  unload_time: {distribution: uniform, low: 0.25, high: 0.75}
  speed_factor: 2
  travel_noise: {mean: 1, cv: 0.1}
  failures: {mtbf: 600, mttr: 5}
job_types:
  - name: =A
    count: 2
    route:
      - {station: Schweißen, time: 7}
      - {station: 010, time: {mean: 5, cv: 0.25}}
      - {station: NO, time: {distribution: exponential, mean: 2}}
  - name: B
    count: 1
    release: 10
    route:
      - {station: NO, time: {distribution: triangular, low: 1, mode: 2, high: 6}}
      - {station: 010, time: {distribution: empirical, values: [1, 2, 6]}}
events:
  - {event: order, at: 5, id: Rush, type: B, count: 2}
  - {event: cancel, at: 6, order: Rush}
  - {event: station_down, at: 7, station: NO, duration: 3, announced: false}
  - {event: vehicle_pause, at: 8, duration: 2}
  - {event: scrap, at: 9, job: =A-2}
mqtt:
  prefix: plant/line1
  pick_parameters: {height: 1.0, side: left}
  nodes: {In: {id: "007"}}
expect: {makespan_min: 1, makespan_max: 500, all_jobs_done: false, policy: greedy, seed: 3}
