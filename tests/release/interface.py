"""The public interface as text. python tests/release/interface.py [AREA ...] prints it.

A line reads `subject: member member ...`, under the heading `[area]`. A release is compatible with an
earlier one if it has every member of every subject.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

# Last, so that PYTHONPATH can name the `support` package of the checkout that is being listed.
sys.path.append(str(Path(__file__).parents[1]))

from release.lister import commands, exits, library, outputs, parts, results, study
from support.workplace import Workplace

# Each takes an empty Workplace, and yields pairs of a subject and its members.
AREAS = {
    "names": lambda here: [*library.names(), *commands.names(), *outputs.routes()],
    "signatures": lambda here: library.signatures(),
    "parts": lambda here: parts.options(),
    "results": results.members_and_columns,
    "flags": commands.flags,
    "study": study.keys_and_defaults,
    "outputs": outputs.keys_and_columns,
    "exits": exits.statuses_and_variables,
}


def list_area(area):
    """Return the members of each subject, as the installed nightvar has them."""
    subjects = {}
    with tempfile.TemporaryDirectory() as folder, closing(Workplace(Path(folder))) as here:
        for subject, members in AREAS[area](here):
            words = (str(member).replace(" ", "~") for member in members)
            subjects.setdefault(subject, set()).update(words)
    return subjects


def read_list(path):
    """Return the members of each subject of each area."""
    areas = {}
    for line in path.read_text().splitlines():
        if line.startswith("["):
            subjects = areas.setdefault(line.strip("[]"), {})
        elif line and not line.startswith("#"):
            subject, _, members = f"{line} ".partition(": ")
            subjects.setdefault(subject, set()).update(members.split())
    return areas


def lacking(expected, actual):
    """Return a line for each subject of `expected` that `actual` does not have whole."""
    return [
        format_line(subject, members - actual.get(subject, set()))
        for subject, members in expected.items()
        if subject not in actual or members - actual[subject]
    ]


def format_line(subject, members):
    return " ".join([f"{subject}:", *sorted(members)])


if __name__ == "__main__":
    for area in sys.argv[1:] or AREAS:
        print(f"[{area}]")
        for subject, members in sorted(list_area(area).items()):
            print(format_line(subject, members))
