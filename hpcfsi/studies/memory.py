"""Whether the next step fits in memory."""

from hpcfsi.memory import available_memory, own_memory
from hpcfsi.studies.stopping import OutOfResources
from partition.communication import Communicator

MARGIN = 1.15
MEASURABLE = 100e6  # bytes a rank; below this, start-up costs hide what a step takes


class MemoryGuard:
    """Holds a model's forecasts against the memory left, and corrects them by what steps really took. Collective."""

    def __init__(self, comm: Communicator) -> None:
        self.comm = comm
        self.correction = 1.0  # what the last step took, over its forecast
        self._at_rest = self._total("VmRSS")
        self._forecast = self._peak = 0.0

    def _total(self, key: str) -> float:
        return self.comm.allreduce(own_memory(key))

    def record(self) -> None:
        """Learns from the step that was last checked, if it was large and set a new peak."""
        peak = self._total("VmHWM")
        if self._forecast > MEASURABLE * self.comm.size and peak > self._peak:
            self.correction = (peak - self._at_rest) / self._forecast

    def _needed(self, forecast: float) -> float:
        return MARGIN * self.correction * forecast

    def room(self, forecast: float) -> float:
        """How many times a step for which the model expects `forecast` bytes would fit."""
        allowed = self._total("VmRSS") + max(available_memory(self.comm)[0], 0)
        return max(allowed - self._at_rest, 0) / self._needed(forecast)

    def check(self, forecast: float, unknowns: int) -> None:
        """Raises if a step for which the model expects `forecast` bytes, over all ranks, would not fit."""
        self._forecast, self._peak = forecast, self._total("VmHWM")
        # The peak grows with the mesh, and includes what earlier steps have left in the heap.
        resident = self._total("VmRSS")
        needed = self._at_rest + self._needed(forecast)
        free, limit = available_memory(self.comm)
        if needed > (allowed := resident + max(free, 0)):
            raise OutOfResources(
                f"The next step ({unknowns:,} unknowns) needs about {needed / 1e9:.2f} GB of memory on all ranks "
                f"together, but {limit} allows {allowed / 1e9:.2f} GB. Run again with more memory or more nodes, "
                f"or keep adapt.max_unknowns below {unknowns}. Any finished steps are kept."
            )
