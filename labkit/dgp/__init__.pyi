from ._mediation import Mediation as Mediation
from ._selection import LinearSelection as LinearSelection
from ._selection import NonlinearSelection as NonlinearSelection
from ._world import World as World
