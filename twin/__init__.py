"""The SimPy plant, its statistics, studies, the emulated AGV and replay."""
