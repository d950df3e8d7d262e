"""The errors that funestim raises on purpose."""


class FunestimError(Exception):
    """A failure whose message is meant for the user."""


class InputError(FunestimError, ValueError):
    """The data, a file or an option cannot be used as given."""


class FunestimWarning(UserWarning):
    """An estimate was made, but the data contradict it. The result's ``notes`` say so too."""


class EstimationError(FunestimError, RuntimeError):
    """The input is valid, but the method cannot estimate anything from it."""
