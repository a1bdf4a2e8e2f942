"""Estimates for mapping tools."""

from ..outputs.mapping.server import MapServer
from ..outputs.mapping.station import Place, Station
from ..receiver.stream import Record
from .support.record_block import RecordBlock


class bearing_server(RecordBlock):
    """Serves the latest `doa` messages over HTTP while the flowgraph runs: /doa.xml for
    DF-Aggregator, /DOA_value.html for the Kraken app, and /doa.json.

    `heading_deg` is the compass bearing of the array's +x axis; None takes the estimator's.
    `host` "0.0.0.0" opens it to the network, with no password. `port` 0 takes a free one.
    """

    def __init__(
        self,
        station_id: str = "superdoa",
        latitude: float = 0.0,
        longitude: float = 0.0,
        heading_deg: float | None = None,
        host: str = "127.0.0.1",
        port: int = 8081,
    ) -> None:
        station = Station(Place(station_id, latitude, longitude, heading_deg))
        server = MapServer(station, host, port)
        super().__init__()
        self._station, self._server = station, server
        self.port = server.port

    def set_position(self, latitude: float, longitude: float) -> None:
        self._station.move(latitude=latitude, longitude=longitude)

    def set_heading_deg(self, heading_deg: float | None) -> None:
        self._station.move(heading_deg=heading_deg)

    def start(self) -> bool:
        try:
            self._server.start()
        except OSError as error:  # the port was taken while the flowgraph stood still
            self._complain(str(error))
        return super().start()

    def stop(self) -> bool:
        self._server.stop()
        return super().stop()

    def _take(self, record: Record) -> None:
        self._station.take(record)
