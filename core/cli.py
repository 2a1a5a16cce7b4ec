"""The command line: opens the dashboard, or runs one study."""

import argparse
import importlib.util
import io
import os
import subprocess
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import InputError, StandpipeError
from core.runtime import garbage
from core.runtime.jobs import ROOT, start_launchers
from core.studies import STUDIES, study_named
from core.text import words

if TYPE_CHECKING:
    from core.studies.common.result import Result
    from core.studies.common.settings import StudySettings
    from core.studies.sizing.method.camp import CampSettings

BAD_INPUT = 2
FAILED = 1
INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("standpipe", description="With no command, opens the dashboard in a browser.")
    parser.add_argument("--port", type=int, help="the dashboard's port (default: 8501, or the next that is free)")
    parser.add_argument("--no-browser", action="store_true", help="start the dashboard without opening a browser")
    commands = parser.add_subparsers(dest="command")
    run = commands.add_parser("run", help="run one study")
    run.add_argument("study", help=words.listing(STUDIES))
    run.add_argument("network", help="an EPANET .inp file, or a sample's name")
    run.add_argument("settings", nargs="*", metavar="key=value", help="see: standpipe settings STUDY")
    run.add_argument("--changes", type=Path, metavar="FILE", help="a JSON list of changes to make to the model first")
    again = commands.add_parser("open", help="show a saved study's result again")
    again.add_argument("file", type=Path)
    for each in (run, again):
        each.add_argument("--json", action="store_true", help="print the whole result as JSON")
        each.add_argument("--out", type=Path, metavar="DIR", help="write the tables, the report and the saved study")
        each.add_argument(
            "--epsg", default="", metavar="CODE", help="the model's coordinate system, to write GeoJSON too"
        )
    commands.add_parser("prepare", help="compile the kernels now, so that no first study waits for that")
    commands.add_parser("worker", help="join a Dask cluster").add_argument("scheduler", help="its address")
    commands.add_parser("settings", help="list a study's settings").add_argument("study", help=words.listing(STUDIES))
    camp = commands.add_parser("camp", help="print the .inp file of a tented camp")
    camp.add_argument("settings", nargs="*", metavar="key=value", help="see: standpipe settings camp")
    return parser


def main(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    parser = _parser()
    given, later_settings = parser.parse_known_args(arguments)
    if later_settings and (given.command != "run" or any(word.startswith("-") for word in later_settings)):
        parser.error(f"unrecognized arguments: {' '.join(later_settings)}")
    try:
        if given.command == "run":
            start_launchers(2)  # for EPANET 2.3, and for 2.2 beside it
            with garbage.while_loading():
                study_named(given.study)  # first, so that a slip is named before a large model is read
            result = _run(given.study, given.network, given.settings + later_settings, given.changes)
            _show(result, given.json, given.out, given.epsg)
        elif given.command == "open":
            from core.output.saved import read_saved
            from core.studies.common.request import read_file

            _show(read_saved(read_file(given.file)).result(), given.json, given.out, given.epsg)
        elif given.command == "prepare":
            _prepare()
        elif given.command == "worker":
            _join_cluster(given.scheduler)
        elif given.command == "camp":
            print(_camp_settings().from_text(dict(map(_key_and_value, given.settings))).inp())
        elif given.command == "settings":
            _list_settings(_camp_settings() if given.study == "camp" else study_named(given.study).Settings)
        else:
            _open_dashboard(given.port, given.no_browser)
    except StandpipeError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if os.environ.get("STANDPIPE_DEBUG"):
            traceback.print_exc()
        print(f"Standpipe failed unexpectedly ({error!r}). Set STANDPIPE_DEBUG=1 for details.", file=sys.stderr)
        return FAILED
    return 0


def _prepare() -> None:
    import compileall

    from core.server.warm_up import TINY_CASES, warm_up_all

    for folder in ("core", "pages"):  # which Python leaves undone under PYTHONDONTWRITEBYTECODE
        compileall.compile_dir(ROOT / folder, quiet=2)
    print("Compiling the kernels. The first time, this takes about a minute.", file=sys.stderr)
    for done, name in enumerate(warm_up_all(), start=1):
        print(f"  {done} of {len(TINY_CASES)}: {name}", file=sys.stderr)


def _key_and_value(pair: str) -> tuple[str, str]:
    key, equals, text = pair.partition("=")
    if not equals:
        raise InputError(f"'{pair}' is not a setting. Write key=value, with no spaces.")
    return key, text


def _camp_settings() -> type["CampSettings"]:
    from core.studies.sizing.method.camp import CampSettings

    return CampSettings


def _run(study_name: str, network_name: str, pairs: Sequence[str], changes: Path | None) -> "Result":
    from core.changes import Alternative, read_alternative
    from core.changes.changed import warnings_of
    from core.studies.common.request import open_named, read_file, run_request

    texts = dict(map(_key_and_value, pairs))
    alternative = read_alternative(read_file(changes)) if changes else Alternative()
    opened = open_named(network_name).changed(alternative)
    for warning in warnings_of(opened.network):
        print(warning, file=sys.stderr)  # now, since it may be why the study then fails
    return run_request(study_name, opened, texts)


def _show(result: "Result", as_json: bool, folder: Path | None, epsg: str) -> None:
    from core.units import METRIC, heading

    if folder:
        from core.output.folder import write_folder

        try:
            write_folder(result, folder, epsg)
        except OSError as error:
            raise InputError(f"--out: {error.filename or folder} cannot be written: {error.strerror}.") from None
    if as_json:
        sys.stdout.writelines(result.json_pieces())
        print()
        return
    print(result.headline(METRIC))
    print("{}: {}\n".format(*result.verdict(METRIC)))
    for figure in result.key_figures(METRIC):
        print(f"{figure.label}: {figure.value}" + (f" ({figure.beside})" if figure.beside else ""))
    for name, value in result.summary:
        if isinstance(value, list) and value:
            print(f"{heading(name)}: {words.listing(value, most=60)}")
    if result.notes:
        print()
    for at, note in enumerate(result.notes):
        print(f"Warning: {note}" if at < len(result.warnings) else f"- {note}")


def _list_settings(settings: type["StudySettings"]) -> None:
    for key, default in settings().to_text().items():
        field, control = settings.model_fields[key], settings.control(key)
        facts = [
            control.unit,
            "|".join(value for value, _ in control.choices),
            control.blank and f"empty: {control.blank}",
        ]
        print(f"{key}={default}  " + "".join(f"[{fact}]" for fact in facts if fact))
        print(f"    {field.title}. {field.description or ''}")


def _open_dashboard(port: int | None, no_browser: bool) -> None:
    """Becomes Streamlit's own launcher, which reads .streamlit/config.toml from beside app.py."""
    options = [] if port is None else [f"--server.port={port}"]
    if no_browser:
        options.append("--server.headless=true")
    _become([sys.executable, "-m", "streamlit", "run", str(ROOT / "app.py"), *options])


def _join_cluster(scheduler: str) -> None:
    if not importlib.util.find_spec("distributed"):
        raise InputError('A worker needs Standpipe\'s dask extra: pip install ".[dask]"')
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    _become([sys.executable, "-m", "dask", "worker", "--nthreads=1", scheduler])


def _become(command: list[str]) -> None:
    if sys.platform == "win32":  # where exec would return the prompt while the program runs
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
