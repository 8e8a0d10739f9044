"""Prints a package's copyright file, and gathers the licences of the libraries that it carries.

Usage: licences.py TARGET LIBRARY_DIRECTORY…
"""

import re
import sys
from importlib import metadata
from pathlib import Path

_HEAD = """\
cups-jobmon

Copyright: its owner, who has not chosen a licence for it.

This package carries these libraries. Their source is published under the same
name and version. Each one's whole licence is in licenses/, beside this file.
"""
_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice|authors", re.IGNORECASE)
_NOTICE = re.compile(r"^[# ]*(Copyright (?:\([cC]\) |© )?\d{4}.*)", re.MULTILINE)
# Debian wants these referred to, where it has them.
_COMMON = {"Apache-2.0": "Apache-2.0", "GPLv2+": "GPL-2"}
# Those whose metadata does not say.
_UNNAMED = {"pysnmp": "BSD-2-Clause"}


def _licence(library: metadata.Distribution) -> str:
    fields = library.metadata
    named = [*fields.get_all("License-Expression", []), *fields.get_all("License", [])]
    kinds = [each for each in fields.get_all("Classifier", []) if each.startswith("License ::")]
    return (
        next(iter(named + kinds), _UNNAMED.get(library.name, "see its file"))
        .splitlines()[0]
        .rpartition(":: ")[2]
    )


def main(target: Path, directories: list[str]) -> None:
    print(_HEAD)
    for library in sorted(metadata.distributions(path=directories), key=lambda d: d.name.lower()):
        if library.name == "cups-jobmon":
            continue
        files = [
            f
            for f in library.files or ()
            if f.parts[0].endswith(".dist-info") and _LICENCE_FILE.search(f.name)
        ]
        if not files:
            sys.exit(f"{library.name} has no licence file")
        texts = {"-".join(p for p in f.parts[1:] if p != "licenses"): f.read_text() for f in files}
        for name, text in texts.items():
            (target / library.name).mkdir(parents=True, exist_ok=True)
            (target / library.name / name).write_text(text)
        print(f"{library.name} {library.version}\n  Licence: {(licence := _licence(library))}")
        notices = dict.fromkeys(_NOTICE.findall("\n".join(texts.values())))
        holders = [each for each in notices if "Free Software Foundation" not in each]
        authors = library.metadata.get_all("Author") or library.metadata.get_all("Author-email", [])
        for line in holders or [f"Copyright {', '.join(authors) or 'its authors'}"]:
            print(f"  {line.strip()}")
        for common in (file for name, file in _COMMON.items() if name in licence):
            print(f"  On Debian, see also /usr/share/common-licenses/{common}")
        print()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
