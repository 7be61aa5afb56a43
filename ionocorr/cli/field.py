"""`ionocorr field`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ionocorr.cli.common import bad_usage, check_distinct, date_option, place_option, printable
from ionocorr.cli.stopping import stop_on_signal
from ionocorr.output import check_output, write_output

_PLACE = "LAT,LON,HEIGHT"


def field(
    receiver: Annotated[
        str, typer.Option(metavar="PORT|URL|FILE", help="A serial port, PORT@BAUD, tcp://HOST:PORT or a log.")
    ],
    corrections: Annotated[
        str | None,
        typer.Option(
            metavar="PORT|URL|FILE",
            help="A port, a tcp:// or ntrip:// address, SETS.ioc or LOG.link. By default the receiver's port.",
        ),
    ] = None,
    out: Annotated[str | None, typer.Option(metavar="PORT|FILE", help="Where the corrected stream goes.")] = None,
    truth: Annotated[
        str | None, typer.Option(metavar=_PLACE, help="The antenna's known place; height above the ellipsoid.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option("--log", metavar="LOG", help="Keep the receiver's bytes, and the link's in LOG.link.")
    ] = None,
    receiver_model: Annotated[
        Literal["none", "klobuchar"] | None,
        typer.Option(case_sensitive=False, help="The ionosphere model that the receiver applies to its NMEA fixes."),
    ] = None,
    keep_uncorrected: Annotated[
        bool, typer.Option("--keep-uncorrected", help="Do not mark pseudoranges that have no correction as invalid.")
    ] = False,
    key_file: Annotated[Path | None, typer.Option(help="Take only frames signed with the key in this file.")] = None,
    rtcm2: Annotated[int | None, typer.Option(metavar="1|9", help="Send RTCM 2.3 corrections of this type.")] = None,
    rtcm2_port: Annotated[
        str | None, typer.Option(metavar="PORT|FILE", help="Where they go, if not back to the receiver's port.")
    ] = None,
    troposphere: Annotated[bool, typer.Option(help="Put the troposphere in the RTCM 2.3 corrections.")] = True,
    position: Annotated[str | None, typer.Option(metavar=_PLACE, help="For a stream that gives no place.")] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="For a stream that gives no date.")] = None,
    nav: Annotated[
        list[Path] | None, typer.Option(help="Orbits for the summary, if a raw stream holds none. May be repeated.")
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")] = None,
    silence: Annotated[float, typer.Option(metavar="SECONDS", help="Reopen a receiver silent for this long.")] = 10.0,
    baud: Annotated[int, typer.Option(help="Of ports whose address names none.")] = 115_200,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page of charts.")] = None,
    fallback: Annotated[bool, typer.Option(help="Use Klobuchar's model while no set applies.")] = True,
    configure: Annotated[
        bool, typer.Option("--configure", help="Set up a u-blox or MediaTek receiver, until it is next switched off.")
    ] = False,
) -> None:
    """Correct a live receiver with the device's code, and show what that gains.

    It runs until Ctrl-C, then prints the positions before and after.
    """
    from ionocorr.cli.field_view import live_view
    from ionocorr.field.run import FieldOptions, field_test
    from ionocorr.sets.signing import read_key

    key = None if key_file is None else read_key(key_file)
    with bad_usage():
        options = FieldOptions(
            out=out,
            log=log,
            truth=place_option(truth, "--truth"),
            receiver_model=receiver_model,
            keep_uncorrected=keep_uncorrected,
            key=key,
            place=place_option(position, "--position"),
            near_s=date_option(date),
            rtcm2=rtcm2,
            rtcm2_port=rtcm2_port,
            troposphere=troposphere,
            nav=nav or (),
            duration_s=duration,
            silence_s=silence,
            baud=baud,
            fallback=fallback,
            configure=configure,
        )
    if report:
        for other in (out, log, log and f"{log}.link", rtcm2_port):
            check_distinct(report, other)
        check_output(report, filter(None, (receiver, corrections, key_file, *(nav or ()))))
    with stop_on_signal() as stop, live_view() as watch:
        summary = field_test(receiver, corrections, options, watch, stop)
    print(printable(summary.text()))
    if report:
        from ionocorr.report.field_page import field_report

        write_output(report, field_report(summary))
