# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the API reference into the folder that is named, from the docstrings."""

import sys
from pathlib import Path

import pdoc.doc
import pdoc.render

from gnuradio import superdoa

# Only GNU Radio's scheduler calls these.
SCHEDULER_HOOKS = ("forecast", "general_work", "start", "stop")


def is_for_users(member: pdoc.doc.Doc) -> bool:
    return member.taken_from[0].startswith(superdoa.__name__) and member.name not in SCHEDULER_HOOKS


def tidy(class_: pdoc.doc.Class) -> None:
    # Our base classes have no page, so what they give is shown with each heir.
    class_.own_members = list(filter(is_for_users, class_.members.values()))
    # The class tells its arguments, and a block's constructor would show GNU Radio's docstring.
    if constructor := class_.members.get("__init__"):
        constructor.docstring = ""
    class_.bases = [base for base in class_.bases if not base[0].startswith(superdoa.__name__)]


def document() -> pdoc.doc.Module:
    # pdoc reads __all__, which leaves the blocks out so that `import *` needs no GNU Radio.
    vars(superdoa).update({name: getattr(superdoa, name) for name in dir(superdoa)})
    superdoa.__all__ = dir(superdoa)
    module = pdoc.doc.Module(superdoa)
    for item in module.members.values():
        if isinstance(item, pdoc.doc.Class):
            tidy(item)
    return module


if __name__ == "__main__":
    pdoc.render.configure(docformat="google", search=False, show_source=False)
    page, module = Path(sys.argv[1]) / "index.html", document()
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(pdoc.render.html_module(module, {module.modulename: module}), "utf-8")
    print(page)
