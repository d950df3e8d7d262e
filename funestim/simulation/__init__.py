"""The data-generating processes: calibration, their true moments, and exact sampling."""
