"""`minorant examples`: copies the shipped examples out of the package."""

from pathlib import Path

import click

from minorant.host.terminal import printable

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them in the package; an editable install has those of its clone.
_HOMES = (_PACKAGE / "examples", _PACKAGE.parents[1] / "examples")
# The Node.js oracle reads the clone's .proto files, so it works only there.
_LEFT_OUT = {"node-oracle", "__pycache__"}


@click.command("examples")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> int:
    """Copy the examples into DIR. A file that is already there is left as it is."""
    from minorant.host.storage import check_writable, write_atomically

    check_writable(folder, "minorant examples")
    home = next(home for home in _HOMES if home.is_dir())
    found = (file.relative_to(home) for file in home.rglob("*") if file.is_file())
    names = [name for name in found if _LEFT_OUT.isdisjoint(name.parts)]
    missing = [name for name in names if not (folder / name).exists()]
    try:
        for name in missing:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, (home / name).read_bytes())
    except OSError as error:
        raise click.ClickException(f"cannot write to {folder}: {error.strerror}") from error
    kept = f", and kept {len(names) - len(missing)} already there" if missing != names else ""
    click.echo(printable(f"copied {len(missing)} files to {folder}{kept}"))
    click.echo(printable(f"try: minorant solve {folder / 'capacity' / 'capacity.cor'}"))
    return 0
