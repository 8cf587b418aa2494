"""The process's capacity, which all clients share: admission, the memory budget and the workers."""

from ..monitoring.meters import Meters
from ..options import ServerOptions
from .admission import Admission
from .budget import Budget
from .workers import WorkerPool


class Capacity:
    def __init__(self, options: ServerOptions) -> None:
        self.options = options
        self.meters = Meters()
        self.admission = Admission(options.max_streams)
        self.budget = Budget(options.max_pixels_in_flight)
        self.pool = WorkerPool(options.workers, options.frame_deadline, self.meters)
        self.meters.pixels_in_flight.set_function(self.budget.pixels_in_flight)
