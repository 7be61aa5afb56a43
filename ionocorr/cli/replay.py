"""`ionocorr replay`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def replay(
    source: Annotated[Path, typer.Argument(metavar="LOG", help="UBX, RTCM 3, NMEA or a mixture, or a file of sets.")],
    port: Annotated[str, typer.Option("--port", metavar="PORT", help="A serial port, PORT@BAUD or tcp://HOST:PORT.")],
    speed: Annotated[
        float, typer.Option(min=0, metavar="FACTOR", help="Times the log's own pace; 0 is as fast as the port goes.")
    ] = 1.0,
    baud: Annotated[int, typer.Option(min=1, help="If the port's address names none.")] = 115_200,
) -> None:
    """Play a receiver's log into a port, as the receiver would have sent it."""
    from ionocorr.field import playback

    log.info("%s: sent %d bytes", source, playback.replay(source, port, speed, baud))
