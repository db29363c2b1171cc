"""Built-in simulation models whose true means are known exactly."""

from cvrs_core.models._inventory import Inventory
from cvrs_core.models._machine_repair import MachineRepair
from cvrs_core.models._normal import Normal
from cvrs_core.models._queue import Queue

__all__ = ["Inventory", "MachineRepair", "Normal", "Queue"]
