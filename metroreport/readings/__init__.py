"""From the bytes of a text table or workbook to columns with units and row numbers."""

from metroreport.readings.reader import read_table
from metroreport.readings.table import Layout, Readings, Role

__all__ = ["Layout", "Readings", "Role", "read_table"]
