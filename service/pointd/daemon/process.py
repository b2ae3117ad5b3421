"""The life of the serving process: its start, its signals and its end."""

from pathlib import Path

from pointd import __version__
from pointd.config import Config, load_config
from pointd.daemon.logs import lifecycle, structured_logs
from pointd.daemon.redaction import redacted
from pointd.daemon.signals import exit_on_stop_signal, on_stop_signal
from pointd.daemon.systemd import Systemd
from pointd.errors import PointdError, counted


def serve(config_path: Path, new_database: bool = False) -> None:
    """Until SIGINT or SIGTERM. Raises PointdError if the server cannot start."""
    exit_on_stop_signal()
    try:
        config = load_config(config_path)
        with structured_logs(config.log):
            _serve_or_log_why_not(config, new_database)
    except PointdError as error:
        raise PointdError(redacted(str(error))) from None


def _serve_or_log_why_not(config: Config, new_database: bool) -> None:
    try:
        _serve(config, new_database)
    except PointdError:
        raise
    except Exception:
        lifecycle.exception("The server failed.")
        raise SystemExit(1) from None


def _serve(config: Config, new_database: bool) -> None:
    # These take a second to import, so they come after the signal handlers.
    from pointd.daemon.server import Server, favour_tracking
    from pointd.operations.service import running_service

    with running_service(config, new_database) as service:
        server = Server(service, warm=True)
        # uvicorn handles signals while it runs, and raises them again afterwards. Neither that nor a second
        # signal may interrupt the storing of weather that is still waiting.
        on_stop_signal(server.stop)
        favour_tracking()
        telescopes = counted(len(config.telescopes), "telescope")
        sets = counted(len(service.live.snapshot.active), "active set")
        lifecycle.info("Serving %s with %s on %s (pointd %s)", telescopes, sets, server.url, __version__)
        systemd = Systemd()
        systemd.ready()
        server.run(on_loop=systemd.feed_watchdog)
    lifecycle.info("Stopped.")
