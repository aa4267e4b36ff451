"""`orpipe init --from`: copies a folder's exports into a site, and maps those that it can place."""

import codecs
import filecmp
import os
import shutil
from pathlib import Path

import click

from orpipe.cli.scaffold import BOOKING_OFFER, commented_settings, write_templates
from orpipe.errors import Fault, InputError
from orpipe.inputs.files.guessing.mappings import Section
from orpipe.inputs.files.guessing.second_tables import second_tables
from orpipe.inputs.files.guessing.tables import guess_tables
from orpipe.inputs.files.locating import table_files
from orpipe.model.settings.reading import FILE_NAME, read_settings
from orpipe.model.site import SHARED_FILE, SHARED_FOLDER, Site
from orpipe.model.tables.inputs import INPUT_TABLES, REQUIRED_TABLES


def take_in_exports(site: Site, folder: Path) -> None:
    """Copies and maps the exports, and prints what is left to settle.

    A table that is mapped already stays so.
    """
    exports = table_files(folder) or table_files(folder / "inbox")
    if not exports:
        raise InputError(
            Fault("It has no CSV, Excel or Parquet file. Name the exports' folder.", str(folder))
        )
    mapped = read_settings(site.settings_file).sources
    site.root.mkdir(SHARED_FOLDER, parents=True, exist_ok=True)
    site.inbox.mkdir(SHARED_FOLDER, exist_ok=True)
    copies = {path.name: _copy(path, site.inbox / path.name) for path in exports}
    guesses, unplaced = guess_tables({name: site.inbox / name for name, is_in in copies.items() if is_in})
    for second in list(second_tables(guesses)):
        guesses.setdefault(second.fit.table.name, []).append(second)
    unplaced += [
        f"{name}: the inbox has another file of this name." for name, is_in in copies.items() if not is_in
    ]
    unplaced += [
        f"{g.file}: {FILE_NAME} maps {name} already." for name in mapped for g in guesses.pop(name, ())
    ]
    sections = [(guess, Section(guess, len(each) > 1)) for each in guesses.values() for guess in each]
    _write_settings(site, "".join(f"\n{section.text}" for _, section in sections))
    present = {*guesses, *mapped, *(path.stem.lower() for path in table_files(site.inbox))}
    absent = [name for name in REQUIRED_TABLES if name not in present]
    write_templates(site, absent)
    lines = [f"Copied {sum(copies.values())} of {len(copies)} files to {site.inbox}."]
    for guess, section in sections:
        # An export that fills two tables is listed with what neither uses.
        alike = [set(other.unused()) for each, other in sections if each.fit.export is guess.fit.export]
        left = [] if guess.why else [header for header in section.unused() if all(header in s for s in alike)]
        unused = ", ".join(map(repr, left))
        lines.append(
            f"  {guess.fit.table.name}: {guess.fit.export.label}" + f", without {unused}" * bool(unused)
        )
    questions = [question for _, section in sections for question in section.questions]
    questions += [
        f"{name}: No export is mapped to it. Map one, or fill in inbox/{name}.csv." for name in absent
    ]
    for title, items in (("Not placed:", unplaced), ("To settle:", questions)):
        lines += [title, *(f"  {item}" for item in items)] if items else []
    lines.append(BOOKING_OFFER)
    lines.append(f"Read the guesses in {site.settings_file}, then run `orpipe check`.")
    for line in lines:
        click.echo("".join(letter if letter.isprintable() else "?" for letter in line))


def _copy(path: Path, target: Path) -> bool:
    """Copies an export, and returns whether the inbox now has it. It overwrites only an empty template."""
    if target.exists():
        table = INPUT_TABLES.get(target.stem)
        template = ",".join(table.schema).encode() if table else None
        if template is None or target.read_bytes().strip() != template or target.samefile(path):
            return filecmp.cmp(path, target, shallow=False)
    try:
        status = path.stat()
        shutil.copyfile(path, target)
    except OSError as error:
        raise InputError(Fault(f"It cannot be copied: {error.strerror}. Check it.", str(path))) from None
    target.chmod(SHARED_FILE)
    # Of exports with no date in their names, a pattern takes the one that was modified last.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
    return True


def _write_settings(site: Site, sections: str) -> None:
    if not site.settings_file.exists():
        site.settings_file.write_text(commented_settings(sections.lstrip()), "utf-8")
    elif sections:
        wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        encoding = wide.get(site.settings_file.read_bytes()[:2], "utf-8")
        with site.settings_file.open("a", encoding=encoding) as file:
            file.write("\n" + sections)
