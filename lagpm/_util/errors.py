"""Errors and warnings. A message names the value, the rule that it broke and the remedy."""

import sys
import warnings


class LagpmError(Exception):
    """Base of every error that lagpm raises."""


class GraphError(LagpmError, ValueError):
    """The data does not describe a graph.

    It is also raised if the graph lacks what a pattern needs, such as labels, and if an operand or
    a mask has the wrong shape.
    """


class GraphFileError(GraphError):
    """A file is damaged, ambiguous or in a format that lagpm does not read."""


class FileAccessError(LagpmError, OSError):
    """A file cannot be opened."""


class MissingFileError(FileAccessError, FileNotFoundError):
    """A file does not exist."""


class PatternError(LagpmError, ValueError):
    """The specification does not describe a pattern, or the pattern is past a limit."""


class OptionError(LagpmError, ValueError):
    """An argument has a value that it cannot take."""


class ArgumentTypeError(LagpmError, TypeError):
    """An argument has the wrong type, or no such argument exists."""


class MemoryBudgetError(LagpmError, MemoryError):
    """The plan cannot run within the `memory` budget.

    The message gives the bytes that this step needs. A later step may need more.
    """

    def __reduce__(self) -> tuple[object, ...]:
        """Dask would otherwise rebuild it with a `__new__` that refuses this class."""
        return type(self), self.args, vars(self)


class CountOverflowError(LagpmError, OverflowError):
    """A count does not fit into a sparse or GraphBLAS result, or an estimate into a float."""


class RunTimeoutError(LagpmError, TimeoutError):
    """The run did not finish within `timeout`.

    If the call had a `checkpoint`, repeating it goes on from the last save.
    """


class CheckpointError(LagpmError, ValueError):
    """A checkpoint is damaged, or belongs to another run."""


class ClusterError(LagpmError, RuntimeError):
    """The Dask cluster cannot be reached, or cannot finish the run."""


class MissingExtraError(LagpmError, ModuleNotFoundError):
    """An optional package is needed and not installed.

    The message has the command that installs it.
    """


class MissingNamesError(LagpmError, AttributeError):
    """An array was derived from a result, so it cannot tell what its rows stand for.

    Call `to_frame()` on the result itself, and then select or sort the rows of the frame.
    """


class OutOfReachWarning(UserWarning):
    """A count is expected to take more than an hour.

    The count still runs. `estimate_pattern` can answer sooner, with a confidence interval.
    """


class ReadingWarning(UserWarning):
    """The data was read as the manual says, but there are signs that it means something else.

    The message names the option that settles the doubt, and `Graph.reading` keeps it.
    """


class QueryWarning(UserWarning):
    """A question has an answer on this graph, but is probably not the one that was meant.

    For example, no vertex or edge has a label of the pattern; a number in `through` is the position
    of one vertex and the name of another; or the random graphs of `motif_significance` mix the two
    sides of a bipartite graph.
    """


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning at the line that called lagpm."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lagpm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, level)
