"""A box to type a frequency into, which never shows one that is not in use."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QLabel, QLineEdit, QSizePolicy, QWidget

from ..values import units
from . import theme


class FrequencyBox(QWidget):
    """Takes MHz, or any unit that is typed. `tune` gets Hz, and may refuse with a ValueError."""

    def __init__(self, hertz: float, tune: Callable[[float], None]) -> None:
        super().__init__()
        self._hertz, self._tune = hertz, tune
        self.entry, self.refusal = QLineEdit(), QLabel()
        self.entry.setFixedWidth(130)
        self.entry.editingFinished.connect(self._take)
        self.refusal.setTextFormat(Qt.TextFormat.PlainText)
        self.refusal.setWordWrap(True)
        self.refusal.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.refusal.setStyleSheet(f"color: {theme.REFUSAL}")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for column, widget in enumerate([QLabel("Frequency (MHz)"), self.entry, self.refusal]):
            grid.addWidget(widget, 0, column)
        grid.setColumnStretch(2, 1)
        self.entry.setText(self._in_use())

    def _in_use(self) -> str:
        return f"{self._hertz / 1e6:.10g}"

    def _take(self) -> None:
        typed = self.entry.text()
        if typed == self._in_use():  # leaving the box must not make the radio calibrate again
            return
        try:
            self._move_to(units.hertz(typed, bare_unit="MHz"))
        except ValueError as error:
            self.refusal.setText(f"Still on {units.spell_hertz(self._hertz)}: {error}")
        else:
            self.refusal.clear()
        self.entry.setText(self._in_use())

    def _move_to(self, hertz: float) -> None:
        try:
            self._tune(hertz)
        except ValueError as error:
            self._tune(self._hertz)  # one block may have moved before another refused
            raise ValueError(f"cannot tune to {units.spell_hertz(hertz)} ({error})") from None
        self._hertz = hertz
