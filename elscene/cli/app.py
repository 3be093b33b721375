"""The commands, their options and their help."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

import elscene
from elscene.cli import daemon_commands, examples
from elscene.cli.completion import example_names, scene_names
from elscene.cli.durations import Time, parse_seconds, parse_time
from elscene.cli.sound_options import Mute, SpeakerDelay, SpeakerName, StandIn, loudspeaker

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file.", readable=False)]
Playable = Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file or an .eltl timeline.", readable=False)]
SceneName = Annotated[
    str | None,
    typer.Option(
        "--scene",
        "-s",
        metavar="NAME",
        autocompletion=scene_names,
        help="The scene; by default `main`, or the only one.",
    ),
]
Start = Annotated[
    Time | None, typer.Option("--from", metavar="TIME", parser=parse_time, help="Start here, such as 1:30 or 8bars.")
]
Duration = Annotated[
    Time | None, typer.Option("--for", metavar="TIME", parser=parse_time, help="Stop after this long, such as 10s.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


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


@app.command()
def demo(duration: Duration = None) -> None:
    """Play the bundled show on emulated chips."""
    from elscene.cli.commands.play import play_file
    from elscene.files import bundled

    raise typer.Exit(play_file(bundled("scenes/demo.scene"), None, None, duration, simulate=True))


def _print_examples(wanted: bool) -> None:
    if wanted:
        for name, summary in examples.summaries().items():
            print(f"{name:14}{summary}")
        raise typer.Exit


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make it in.")],
    example: Annotated[
        str,
        typer.Option("--example", "-e", metavar="NAME", autocompletion=example_names, help="The show to start from."),
    ] = "starter",
    lists: Annotated[
        bool, typer.Option("--list", callback=_print_examples, is_eager=True, help="List the examples.")
    ] = False,
) -> None:
    """Make a show to edit, from an example."""
    examples.create(folder, example)


@app.command()
def check(
    file: Source,
    as_json: AsJson = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """List all errors and warnings, and each bus's load."""
    from elscene.cli.commands.check import check_file

    raise typer.Exit(check_file(file, as_json=as_json, strict=strict))


@app.command()
def fmt(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Scene files or folders; - is standard input.", readable=False),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Change nothing, and fail if a file would change.")] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Change nothing, and print what would change.")] = False,
) -> None:
    """Lay scene files out in the one style."""
    from elscene.cli.commands.fmt import format_files

    raise typer.Exit(format_files(paths or [], check=check, diff=diff))


@app.command()
def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Be an editor's language server."""
    from elscene.editor import serve_editor

    raise typer.Exit(serve_editor())


@app.command("compile")
def compile_(
    file: Source,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="By default, FILE with the ending .eltl.")
    ] = None,
    scene: SceneName = None,
    duration: Duration = None,
    stand_in: StandIn = None,
) -> None:
    """Write a scene as a timeline that plays without its sources."""
    from elscene.cli.commands.compile import compile_file

    compile_file(file, output, scene, duration, stand_in)


@app.command()
def dump(
    file: Playable,
    scene: SceneName = None,
    start: Start = None,
    duration: Duration = None,
    as_json: AsJson = False,
    stand_in: StandIn = None,
) -> None:
    """Print the commands that the chips would get."""
    from elscene.cli.commands.dump import dump_file

    dump_file(file, scene, start, duration, stand_in, as_json=as_json)


@app.command()
def play(
    file: Playable,
    scene: SceneName = None,
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips, and draw them.")] = False,
    start: Start = None,
    duration: Duration = None,
    node: Annotated[
        str | None, typer.Option("--node", metavar="NAME", help="Drive only the buses marked with this node.")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Pulse the chips' reset lines first, as after overheating.")
    ] = False,
    mute: Mute = False,
    speaker: SpeakerName = None,
    speaker_delay_s: SpeakerDelay = None,
    stand_in: StandIn = None,
) -> None:
    """Play one scene. Ctrl-C stops it, and the lamps go dark."""
    from elscene.cli.commands.play import play_file

    aloud = loudspeaker(mute, speaker, speaker_delay_s, node)
    raise typer.Exit(
        play_file(
            file,
            scene,
            start,
            duration,
            simulate=simulate,
            node=node,
            reset=reset,
            loudspeaker=aloud,
            stand_in=stand_in,
        )
    )


@app.command()
def preview(
    file: Playable,
    scene: SceneName = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Write .html, .gif, .mp4 or .png instead of serving a page."
        ),
    ] = None,
    start: Start = None,
    duration: Duration = None,
    width_px: Annotated[
        int | None, typer.Option("--width", metavar="PIXELS", min=64, max=4096, help="Of a .gif, .mp4 or .png.")
    ] = None,
    stand_in: StandIn = None,
    http: Annotated[
        str | None, typer.Option("--http", metavar="HOST:PORT", help="Where to serve; by default 127.0.0.1:8623.")
    ] = None,
    token: daemon_commands.Token = None,
    token_file: daemon_commands.TokenFile = None,
    opens: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """See a scene on a page that follows each save, or in a file."""
    from elscene.cli.commands import preview

    request = preview.Request(file, scene, start, duration, stand_in)
    if output and http:
        raise typer.BadParameter("give --output or --http, not both")
    if output:
        preview.write_preview(request, output, width_px)
    else:
        preview.serve_preview(request, http, token, token_file, opens=opens)


@app.command()
def doctor(
    file: Playable,
    walk: Annotated[bool, typer.Option("--walk", help="Then light each lamp in turn, and print its name.")] = False,
    group: Annotated[str | None, typer.Option("--group", metavar="NAME", help="Walk only this group or chip.")] = None,
    step_s: Annotated[
        Fraction | None,
        typer.Option("--each", metavar="TIME", parser=parse_seconds, help="Walk at this pace; by default 1s a lamp."),
    ] = None,
    node: Annotated[
        str | None, typer.Option("--node", metavar="NAME", help="Check only the buses marked with this node.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips.")] = False,
) -> None:
    """Check a rig's wiring, and say how to mend it. Only a walk lights lamps."""
    from elscene.cli.commands.doctor import doctor_file
    from elscene.doctor.walk import SHORTEST_STEP_S

    if step_s is not None and step_s < SHORTEST_STEP_S:
        raise typer.BadParameter(f"lamps would flash; give {SHORTEST_STEP_S}s or more", param_hint="--each")
    walks = walk or group is not None or step_s is not None
    raise typer.Exit(doctor_file(file, node, group, float(step_s or 1) if walks else None, simulate=simulate))


@app.command()
def devices() -> None:
    """List the speakers and microphones."""
    from elscene.cli.commands.devices import print_devices

    print_devices()


@app.command()
def firmware(
    port: Annotated[
        str | None, typer.Argument(metavar="[PORT]", help="Such as /dev/ttyACM0; by default, the only Pico.")
    ] = None,
) -> None:
    """Install or update a panel's scan engine on a Pico."""
    from elscene.cli.commands.firmware import install_firmware

    install_firmware(port)


app.command()(daemon_commands.serve)
app.command()(daemon_commands.send)
app.command()(daemon_commands.blackout)
