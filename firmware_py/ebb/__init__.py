"""Ebb: how long until cut-off, and how sure are we?"""

from ebb.core.cell import Cell
from ebb.core.load import Load
from ebb.core.prognoser import Prognoser
from ebb.core.results import Estimate, Prediction
from ebb.errors import EbbError

__version__ = "0.3.0"
__all__ = ["Cell", "EbbError", "Estimate", "Load", "Prediction", "Prognoser"]
