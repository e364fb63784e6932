"""What-if studies: replications of a line over policies and variants, with confidence intervals."""

from twin.study.result import Study
from twin.study.runner import study

__all__ = ["Study", "study"]
