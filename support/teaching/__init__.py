"""For a course: notebooks for students to work in, and a data set for each of them."""

from support.teaching.assignments import make_assignment
from support.teaching.workspace import make_workspace

__all__ = ["make_assignment", "make_workspace"]
