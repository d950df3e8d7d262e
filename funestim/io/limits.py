"""How much input is accepted."""

from funestim.core.errors import InputError

MAX_BYTES = 2_000_000_000  # of a file, and again once it is unpacked
MAX_CELLS = 200_000_000  # rows × columns of a table or a matrix
MAX_VARIABLES = 200  # that one column names


def require_bytes(size: int) -> None:
    """Refuse a file past the limit."""
    if size > MAX_BYTES:
        raise InputError(f"The file holds more than the limit of {MAX_BYTES:,} bytes.")


def require_cells(count: int) -> None:
    """Refuse a table past the limit."""
    if count > MAX_CELLS:
        raise InputError(f"The data hold more than the limit of {MAX_CELLS:,} cells.")
