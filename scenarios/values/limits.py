"""How much input is read. The limits lie far above real use; they make a wrong or hostile file fail at once."""

FILE_BYTES = 50_000_000
YAML_BYTES = 5_000_000  # YAML is read a hundred times more slowly than JSON
UNPACKED_BYTES = 200_000_000  # of a workbook
CELLS = 5_000_000  # in a workbook or a CSV file
NESTING = 30
YAML_VALUES = 1_000_000  # with every alias written out

STATIONS = 500
LOCATIONS = 1_000  # in a travel matrix
CAPACITY = 100_000
JOB_TYPES = 5_000
JOBS = 100_000
STEPS = 1_000  # in one route
OPTIONS = 50  # of one step
VEHICLES = 100
TASKS = 2_000_000
EVENTS = 100_000
NODES = 50_000  # of a track
EDGES = 200_000
