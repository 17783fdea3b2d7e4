"""A simulated pack, with its loads and its sensor. The same seed gives the same discharge.

truth = write_discharge("flight.csv", flight("150W"), series=4, capacity_ah=5, resistance=0.5)
print(truth.cutoff_s)
"""

from ebb_hil.plant.discharge import Discharge, simulate, write_discharge
from ebb_hil.plant.duty import Duty, constant, cycle, flight, pulsed
from ebb_hil.plant.life import Life
from ebb_hil.plant.pack import Pack, Plant
from ebb_hil.plant.sensor import Sensor

__all__ = [
    "Discharge",
    "Duty",
    "Life",
    "Pack",
    "Plant",
    "Sensor",
    "constant",
    "cycle",
    "flight",
    "pulsed",
    "simulate",
    "write_discharge",
]
