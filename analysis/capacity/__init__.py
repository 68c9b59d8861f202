"""How much load a system can take, and how few servers. `docs/capacity.md` has the method."""

from analysis.capacity.bench import Bench
from analysis.capacity.fleet import Fleet
from analysis.capacity.sizing import Capacity, curve, fewest_servers, highest_load

__all__ = ["Bench", "Capacity", "Fleet", "curve", "fewest_servers", "highest_load"]
