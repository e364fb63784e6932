"""What passes from the dispatcher to the page's server: one line of JSON for each board."""

from pydantic import BaseModel

from dispatch.protocols.messages import Alarms, CurrentPlan, Status


class Snapshot(BaseModel):
    status: Status
    plan: CurrentPlan | None  # None: as before
    alarms: Alarms
    connected: bool
    speed: float
