"""``cvrs app``: start the dashboard."""

import argparse
import gc
import importlib
import pkgutil
import sys
from functools import partial

from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import product_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="default: the first free one from 8501")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--address", help="listen here instead of on loopback; there is no login")
    parser.add_argument(
        "--allow-host", action="append", default=[], metavar="NAME", help="a name by which others reach it"
    )


def run(arguments: argparse.Namespace) -> None:
    from streamlit import config
    from streamlit.web import bootstrap, cli

    if arguments.port is not None and not 0 < arguments.port < 2**16:
        raise InputError(f"--port is {arguments.port}. Give a number from 1 to 65535.")
    options = {"port": arguments.port, "address": arguments.address, "headless": arguments.no_browser or None}
    flags = [f"--server.{name}={value}" for name, value in options.items() if value is not None]
    if hosts := [*arguments.allow_host, *filter(None, [arguments.address])]:
        flags += [f"--server.allowedHosts={host}" for host in ("localhost", "127.0.0.1", *hosts)]
    sys.argv = ["streamlit", "run", str(product_folder() / "app.py"), *flags]
    # The option against Streamlit's advertisements would hide the dashboard's address too. So it is set
    # just after that is printed, in place of the first of them.
    quiet = partial(config.set_option, "logger.hideWelcomeMessage", True)
    vars(bootstrap)["_maybe_print_skills_recommendation"] = quiet
    _import_the_pages()
    cli.main()


def _import_the_pages() -> None:
    """Imports what the pages share ahead of time, or a class of students would all wait for it."""
    package = importlib.import_module("cvrs_core._dashboard")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    gc.freeze()  # Later collections need not look through the libraries again.
