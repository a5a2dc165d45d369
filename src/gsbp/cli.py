"""The `gsbp` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from gsbp import __version__
from gsbp.errors import GsbpError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the terminal cannot show must not stop the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = arguments.action(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (GsbpError, OSError) as error:
        print(f"gsbp: error: {error}", file=sys.stderr)
    except MemoryError:
        print("gsbp: error: out of memory. Use a coarser mesh or a lower degree.", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gsbp", description="Global summation-by-parts operators on your own meshes.")
    parser.add_argument("--version", action="version", version=f"gsbp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    summary = "read a mesh file, build its operator and verify it"
    check = commands.add_parser("check", help=summary, description=f"{summary.capitalize()}.")
    check.add_argument("mesh", metavar="MESH", help="a Gmsh, VTK, VTU, Abaqus, HOHQMesh or Plot3D file")
    check.add_argument(
        "--degree",
        type=int,
        metavar="N",
        help="the degree of the Gauss elements (default: that of the file's cells, at least 3); "
        "Plot3D blocks get finite differences of order 2N (default: 4, or 2 if a block is too small)",
    )
    check.add_argument("--plot", metavar="FILE", help="draw the mesh to a .png, .pdf or .svg (2D), or write a .vtu")
    check.add_argument("--walls", nargs="*", metavar="NAME", help="named faces between cells to keep as thin walls")
    check.set_defaults(action=_check)
    return parser


def _check(arguments: argparse.Namespace) -> int:
    from gsbp.formats.checking import check

    if check(arguments.mesh, arguments.degree, arguments.plot, arguments.walls):
        return 0
    raise GsbpError(f"{arguments.mesh}: the operator fails its verification. Look for nearly flat elements.")


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"gsbp: warning: {message}", file=sys.stderr)
