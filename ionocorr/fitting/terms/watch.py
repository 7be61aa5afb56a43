"""Which stations and satellites to distrust, from a network's residuals against the fitted ionosphere."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.models.station_check import StationCheck
from ionocorr.observe.residuals import Residuals, Window


@dataclass(frozen=True)
class Verdict:
    suspects: dict[str, str] = field(default_factory=dict)  # the stations that are left out, and why
    faulty: tuple[str, ...] = ()  # the satellites that the last window with data found unfit for use


class Watch:
    """Give it each window's data in turn. The same code serves a fit to files and the live service."""

    def __init__(self) -> None:
        self._check = StationCheck()
        self.verdict = Verdict()

    def take(self, network: Sequence[Residuals], navigation: Navigation, start_s: float) -> bool:
        """The 15 minutes from `start_s`, with no new verdict on the stations. False if there are no data."""
        if window := Window.of(network, navigation, start_s):
            errors = self._check.solve(window, self.verdict.suspects)
            self.verdict = replace(self.verdict, faulty=tuple(window.satellites[errors.faulty].tolist()))
        return window is not None

    def judge(self) -> None:
        """Decide afresh, from the last day's windows, which stations to leave out."""
        self.verdict = replace(self.verdict, suspects=self._check.suspects())
