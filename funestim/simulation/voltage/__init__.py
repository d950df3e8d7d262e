"""The daily voltage curves of the UCI household power consumption data."""

from funestim.simulation.voltage.load import CREDIT, load_voltage
from funestim.simulation.voltage.snapshot import fingerprint

__all__ = ["CREDIT", "fingerprint", "load_voltage"]
