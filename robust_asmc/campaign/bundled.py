"""The example campaigns that ship with the package."""

import filecmp
import os
from pathlib import Path

from robust_asmc.errors import OVERWRITE, InputError
from robust_asmc.files import TOML, require_ending, require_file_name
from robust_asmc.words.messages import suggestion


def bundled_campaigns() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel holds them inside the package, and a checkout beside it.
    folder = (
        package / "campaigns" if (package / "campaigns").is_dir() else package.parent / "campaigns"
    )
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def init(
    name: str = "quickstart",
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> Path:
    """Write a commented example campaign, with any tables that it reads, and return its path.

    Parameters
    ----------
    name
        A bundled campaign. Any other name that ends in ``.toml`` gets the quick start.
    output
        Where to write it; ``NAME.toml`` by default.
    overwrite
        Replace an existing file.

    Examples
    --------
    >>> campaign = ra.load_campaign(ra.init("heated-rod"))
    """
    bundled = bundled_campaigns()
    stem = name.removesuffix(".toml")
    if stem not in bundled and stem == name:
        raise InputError(
            f"{name} is not a bundled campaign. {suggestion(name, bundled)} "
            f"For a starter under your own name, give {name}.toml."
        )
    path = require_file_name(output or f"{stem}.toml")
    require_ending(path, TOML)
    source = bundled.get(stem, bundled["quickstart"])
    files = {path: source.read_bytes()}
    for table in sorted(source.parent.glob(f"{source.stem}-*.csv")):
        target = path.with_name(table.name)
        if not (target.is_file() and filecmp.cmp(table, target, shallow=False)):
            files[target] = table.read_bytes()
    taken = [target for target in files if os.path.lexists(target)]
    if taken and not overwrite:
        raise _exists(taken[0])
    for target, content in files.items():
        _write(target, content, overwrite)
    return path


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists. Choose another name, or pass {OVERWRITE}.")


def _write(path: Path, content: bytes, overwrite: bool) -> None:
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another.") from None
