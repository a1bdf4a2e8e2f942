import math
import os
import time

import pytest
from PyQt5.QtWidgets import QApplication

from flowgraphs import doa_message, fed_by_messages, post, running
from gnuradio import superdoa
from gnuradio.superdoa.blocks.support.messages import DOA_PORT, to_record
from gnuradio.superdoa.display import scene, theme
from gnuradio.superdoa.estimation.results import FLAG_NAMES
from helpers import python, wait_until


@pytest.fixture(scope="module")
def application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    yield QApplication.instance() or QApplication([])
    del os.environ["QT_QPA_PLATFORM"]


@pytest.fixture
def show(application):
    """Sends messages through a flowgraph to a compass, and gives its redrawn widget."""

    def shown(sink, *messages):
        with running(fed_by_messages(sink)):
            post(sink, *messages)
            wait_until(lambda: sink.nmsgs(DOA_PORT) == 0)
        panel = sink.qwidget()
        panel.resize(1000, 500)
        panel.show()
        panel.refresh()
        application.processEvents()
        return panel

    return shown


def colour_at(dial, clockwise_deg):
    radius, angle = 0.2 * min(dial.width(), dial.height()), math.radians(clockwise_deg)
    x, y = dial.width() / 2 + radius * math.sin(angle), dial.height() / 2 - radius * math.cos(angle)
    return dial.grab().toImage().pixelColor(int(x), int(y)).name().upper()


@pytest.mark.parametrize(
    ("labels", "on_screen", "figures"),
    [("compass", (50, 260), ("50.0°", "260.0°")), ("azimuth", (40, 250), ("-40.0°", "110.0°"))],
)
def test_needles_point_at_the_sources(show, labels, on_screen, figures):
    panel = show(superdoa.compass_sink(labels=labels), doa_message([-40, 110], 3, heading_deg=10))
    for angle, colour, figure in zip(on_screen, theme.SOURCE_COLOURS, figures, strict=False):
        assert colour_at(panel.dial, angle) == colour
        assert colour_at(panel.dial, angle + 4) not in (colour, theme.FACE)  # the wedge
        assert colour_at(panel.dial, angle - 8) == theme.FACE
        assert f">{figure}<" in panel.figures.text()
    assert panel.dial.sign == ""


def test_it_says_when_there_is_nothing_to_show(show):
    assert show(superdoa.compass_sink()).dial.sign == "NO SIGNAL YET"
    assert show(superdoa.compass_sink(), doa_message(1), doa_message([])).dial.sign == "NO SIGNAL"
    panel = show(superdoa.compass_sink(stale_after=0.01), doa_message(1))
    time.sleep(0.02)
    panel.refresh()
    assert panel.dial.sign.startswith("STALE")


def test_a_source_keeps_its_colour_when_it_becomes_the_weaker(show):
    panel = show(superdoa.compass_sink(), doa_message([-40, 110]), doa_message([111, -41]))
    assert colour_at(panel.dial, 41) == theme.SOURCE_COLOURS[0]


def test_a_flood_shows_its_newest_message(show):
    sink = superdoa.compass_sink()
    panel = show(sink, *[doa_message(5)] * 20_000, doa_message(-77))
    assert [needle.angle_deg for needle in panel.scene.needles] == [77]


def test_the_history_is_bounded_in_size_and_age():
    shown = scene.Scene(True, history=30, stale_after=2)
    for step in range(1000):
        shown.add(to_record(doa_message([step + 30 * k for k in range(12)])), step / 100)
    assert len(shown.dots) == scene.MAX_DOTS
    shown.forget(41)
    assert not shown.dots


def test_it_asks_for_an_application_and_does_not_crash():
    finished = python("from gnuradio import superdoa; superdoa.compass_sink()")
    assert finished.returncode == 1
    assert "needs a QApplication" in finished.stderr


def test_flags_are_put_in_words_while_they_last(show):
    panel = show(superdoa.compass_sink(), doa_message(1, flags=[*FLAG_NAMES, "newer_flag"]))
    for words in ("check the calibration", "dead or noisy", "another direction", "Too many"):
        assert words in panel.cautions.text()
    assert "Newer flag" in panel.cautions.text()
    assert panel.cautions.heightForWidth(panel.cautions.width()) <= panel.cautions.height()
    panel = show(superdoa.compass_sink(), doa_message(1, flags=["poor_fit"]), doa_message(1))
    assert panel.cautions.text() == ""
