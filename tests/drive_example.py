"""Runs a compiled example as its main() would, and prints one block's messages as JSON.

Arguments: the program, then JSON with the `block` and `port` to watch, the flowgraph's
`parameters`, and `settings`, which are made in turn with a line printed after each.
"""

import json
import runpy
import sys

from PyQt5.QtWidgets import QApplication

from flowgraphs import Collector, running
from helpers import wait_until

sys.path.append(".")  # for embedded blocks
program, plan = runpy.run_path(sys.argv[1]), json.loads(sys.argv[2])
application = QApplication([])
flowgraph = program["main"].__defaults__[0](**plan["parameters"])
collector = Collector(flowgraph, getattr(flowgraph, plan["block"]), plan["port"])
flowgraph.show()


def has_come(count):
    application.processEvents()
    return len(collector) >= count


with running(flowgraph):
    for settings in plan["settings"]:
        for name, value in settings.items():
            getattr(flowgraph, f"set_{name}")(value)
        count = len(collector) + (40 if settings else 5)
        wait_until(lambda count=count: has_come(count), 60)
        panel = getattr(flowgraph, plan["compass"]).qwidget()
        panel.refresh()
        seen = {
            "bearing_deg": collector[-1]["bearing_deg"].tolist(),
            "needles": [needle.angle_deg for needle in panel.scene.needles],
            "visible": panel.isVisible(),
        }
        print(json.dumps(seen))
