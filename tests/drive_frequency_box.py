"""Types into the compiled live example's frequency box, and prints what is shown after each entry.

Arguments: the program, the radio's port, and JSON pairs of a text and the compass's sign to await.
"""

import json
import runpy
import sys

from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from flowgraphs import running
from gnuradio.superdoa.display.frequency_box import FrequencyBox
from helpers import wait_until

program = runpy.run_path(sys.argv[1])
application = QApplication([])
flowgraph = program["main"].__defaults__[0](port=int(sys.argv[2]))
program["snippets_main_after_init"](flowgraph)
flowgraph.show()
box, panel = flowgraph.findChild(FrequencyBox), flowgraph.compass.qwidget()

with running(flowgraph):
    for text, sign in json.loads(sys.argv[3]):
        box.entry.selectAll()
        QTest.keyClicks(box.entry, text)
        QTest.keyClick(box.entry, Qt.Key_Return)

        def has_settled(sign=sign):
            application.processEvents()
            return panel.dial.sign == sign and panel.scene.frequency == flowgraph.frequency

        wait_until(has_settled, 30)
        shown = {
            "box": box.entry.text(),
            "refusal": box.refusal.text(),
            "tuned": [flowgraph.frequency, flowgraph.center_frequency],
            "needles": len(panel.scene.needles),
            "figures": panel.figures.text(),
        }
        print(json.dumps(shown))
