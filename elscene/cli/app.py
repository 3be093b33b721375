"""Lists the commands of `elscene`, in the order that `--help` shows them."""

from typing import Annotated

import typer

import elscene
from elscene.cli.commands.blackout import blackout
from elscene.cli.commands.check import check
from elscene.cli.commands.compile import compile_
from elscene.cli.commands.demo import demo
from elscene.cli.commands.devices import devices
from elscene.cli.commands.doctor import doctor
from elscene.cli.commands.dump import dump
from elscene.cli.commands.export import export
from elscene.cli.commands.firmware import firmware
from elscene.cli.commands.fmt import fmt
from elscene.cli.commands.lsp import lsp
from elscene.cli.commands.new import new
from elscene.cli.commands.play import play
from elscene.cli.commands.preview import preview
from elscene.cli.commands.rehearse import rehearse
from elscene.cli.commands.send import SendCommand, send
from elscene.cli.commands.serve import serve

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"elscene {elscene.__version__}")
        raise typer.Exit


@app.callback()
def _elscene(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Compose scenes of electroluminescent light, and play them. Start with `elscene demo`."""


app.command()(demo)
app.command()(new)
app.command()(check)
app.command()(fmt)
app.command()(lsp)
app.command("compile")(compile_)
app.command()(dump)
app.command()(export)
app.command()(play)
app.command()(preview)
app.command()(rehearse)
app.command()(doctor)
app.command()(devices)
app.command()(firmware)
app.command()(serve)
app.command(cls=SendCommand)(send)
app.command()(blackout)
