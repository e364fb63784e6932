"""The live page. Its server is a process of its own, so that no browser can take the interpreter from the dispatcher.

`feed` runs beside the dispatcher; everything else runs in that process.
"""
