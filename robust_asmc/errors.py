"""The two ways in which a command can fail."""


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was valid, but the work could not be finished."""


class AccuracyWarning(UserWarning):
    """Results may be wrong by more than the tolerance, for the reason given."""


class CostWarning(AccuracyWarning):
    """Meeting the tolerance would cost too much. It is given before the run."""
