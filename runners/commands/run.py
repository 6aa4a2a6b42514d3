"""`rhvrp run`: a grid of runs, on Ray, into a folder."""

import errno
import sys
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.runners.arguments import Parser
from rhvrp.runners.offline import stay_offline

_EXAMPLE = (
    "rhvrp run experiment=demo\n"
    "  rhvrp run 'instances=[demo-*]' 'sets=[nominal,budget]' 'seeds=range(5)' time_limit=2 out=DIR"
)


def main(argv: list[str]) -> int:
    parser = Parser("run", _description(), _EXAMPLE)
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="run each value of KEY=A,B, into one folder"
    )
    parser.add_argument("-cd", "--config-dir", type=Path, metavar="DIR", help="your config folder")
    parser.add_argument("--cfg", choices=["job"], help="print the composed config, and run nothing")
    # argparse takes one run of positional words only, and flags may stand between overrides.
    overrides = [word for word in argv if "=" in word and not word.startswith("-")]
    arguments = parser.parse([word for word in argv if word not in overrides])

    stay_offline()
    from rhvrp.runners.tracking import redact

    try:
        words = [*overrides, *arguments.overrides]
        return _run(words, arguments.multirun, arguments.config_dir, show=bool(arguments.cfg))
    except InputError as error:
        raise InputError(redact(str(error))) from None


def _run(words: Sequence[str], multirun: bool, config_dir: Path | None, show: bool) -> int:
    from rhvrp.runners.sweep import launch
    from rhvrp.runners.sweep.config import compose_config
    from rhvrp.runners.sweep.overrides import expand_overrides
    from rhvrp.runners.sweep.stopping import STOPPED, HaltError, StopSignals

    configs = [compose_config(each, config_dir) for each in expand_overrides(words, multirun)]
    if show:
        print(launch.config_text(configs), end="")
        return 0
    succeeded = True
    with StopSignals() as signals:
        try:
            for sweep in launch.prepare(configs):
                if sweep.settings.dry_run:
                    launch.dry_run(sweep)
                else:
                    succeeded &= launch.run(sweep, signals)
        except KeyboardInterrupt:
            print(STOPPED, file=sys.stderr)
            return signals.exit_code
        except HaltError as error:
            _fail(f"{error}")
            return 1
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            _fail(f"{error.strerror}. Make room, and run the same command again.")
            return 1
    return 0 if succeeded else 1


def _description() -> str:
    conf = files("rhvrp.conf")
    keys = (conf / "config.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    names = sorted(file.name for file in (conf / "experiment").iterdir())
    presets = ", ".join(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))
    return (
        "Run a grid of instances, sets, methods and seeds. Run again, it does only what is missing."
        f"\n\nexperiment=FILE.yaml, or a preset: {presets}\n"
        "cluster=local, or cluster=existing [cluster.address=HOST:PORT]\n"
        f"tracking=mlflow, or tracking=none\n\n{keys}"
    )


def _fail(message: str) -> None:
    print(f"rhvrp: error: {message}", file=sys.stderr)
