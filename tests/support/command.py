"""The `ionocorr` command, run inside the test's process."""

from typer.testing import CliRunner

from ionocorr.cli.app import app


def run(*words, status=0):
    """The result, with `.stdout` and `.stderr`. Fails on another exit status or an escaped exception."""
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result
