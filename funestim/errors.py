"""The errors that funestim raises on purpose."""


class FunestimError(Exception):
    """A failure whose message is meant for the user."""


class InputError(FunestimError, ValueError):
    """The data, a file or an option cannot be used as given."""


class EstimationError(FunestimError, RuntimeError):
    """The input is valid, but the method cannot estimate anything from it."""
