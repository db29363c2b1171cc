"""Built-in simulation models whose true means are known exactly."""

from cvrs_core.models._deliveries import Deliveries
from cvrs_core.models._inventory import Inventory
from cvrs_core.models._machine_repair import MachineRepair
from cvrs_core.models._normal import Normal
from cvrs_core.models._queue import Queue
from cvrs_core.models._staffing import Staffing

__all__ = ["Deliveries", "Inventory", "MachineRepair", "Normal", "Queue", "Staffing"]
