"""The setting `columns`, as far as it concerns files that are read along with a scenario."""

from scenarios.values.base import Name, Part


class ColumnSettings(Part):
    """For each column, its header in your transport logs and plans. `-` says that they have no such column."""

    log: dict[Name, Name] = {}
    plan: dict[Name, Name] = {}
