"""The desk of a rig in this process, asked as the station's process would."""

from harness.station_client import Asking
from harness.waiting import wait_for
from hil.project.config.station import StationSection
from hil.station.desk.desk import Desk
from hil.station.web.readings import Readings


class Direct(Asking):
    def __init__(self, live, folder, role="instructor"):
        self.live, self._role = live, role
        self._desk = Desk(live, StationSection(folder=str(folder)))
        self._readings = Readings(self._desk.plans()["formats"]["values"])

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._desk.close()

    def ask(self, request, /, **arguments):
        reply = self._desk.request(self._role, request, arguments)
        if "job" in reply:
            return wait_for(lambda: "job" not in (outcome := self._desk.outcome(reply["job"])) and outcome)
        return reply

    def frame(self):
        parts = self._desk.frame(instructor=True, afresh=True)
        return parts["operator"] | parts[self._role]

    def values(self):
        return dict(zip(self._readings.names, self._readings.decode(self.frame()["values"]), strict=True))
