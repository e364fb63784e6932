"""The templates, style sheets and scripts of both pages."""

from importlib.resources import files


def asset(*names: str) -> str:
    """The files, one after the other."""
    return "\n".join(files(__name__).joinpath(name).read_text(encoding="utf-8") for name in names)
