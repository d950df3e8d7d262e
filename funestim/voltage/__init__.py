"""The daily voltage curves of the UCI household power consumption data."""

from funestim.voltage.load import CREDIT, load_voltage
from funestim.voltage.snapshot import fingerprint

__all__ = ["CREDIT", "fingerprint", "load_voltage"]
