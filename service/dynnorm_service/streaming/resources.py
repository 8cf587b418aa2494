"""What all the clients of one server draw on."""

from dynnorm_client._wire import Limits
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions

from .admission import Admission
from .budget import Budget
from .workers import WorkerPool


class Resources:
    def __init__(self, options: ServerOptions, meters: Meters) -> None:
        self.options = options
        self.meters = meters
        self.limits = Limits.model_validate(options, from_attributes=True)
        self.pool = WorkerPool(options.workers, options.frame_deadline, meters)
        self.budget = Budget(options.max_pixels_in_flight, meters.set_pixels_in_flight)
        self.admission = Admission(options.max_streams)
