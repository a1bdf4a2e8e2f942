"""The compass rose, with a needle and an error wedge for each source."""

import math

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt5.QtWidgets import QWidget

from . import theme
from .scene import Needle, Scene

# Everything is drawn in a square of this side, with the rose's centre at the origin.
_SIDE, _RADIUS = 480, 196
_FULL_LENGTH_DB = 30


def _point(clockwise_deg: float, radius: float) -> QPointF:
    angle = math.radians(clockwise_deg)
    return QPointF(radius * math.sin(angle), -radius * math.cos(angle))


def _write(painter: QPainter, at: QPointF, text: str, colour: str, size: int, bold: bool) -> None:
    font = painter.font()
    font.setPixelSize(size)
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(QColor(colour))
    painter.drawText(QRectF(at.x() - 200, at.y() - 20, 400, 40), Qt.AlignmentFlag.AlignCenter, text)


class Dial(QWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self.setMinimumSize(300, 300)
        self._scene = scene
        self.sign, self.faded = "", False

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            scale = min(self.width(), self.height()) / _SIDE
            painter.scale(scale, scale)
            self._draw_rose(painter)
            painter.setOpacity(0.3 if self.faded else 1)
            for needle in reversed(self._scene.needles):
                self._draw_needle(painter, needle)
            painter.setOpacity(1)
            painter.setPen(QPen(QColor(theme.FAINT), 2))
            painter.setBrush(QColor(theme.BACKGROUND))
            painter.drawEllipse(QPointF(), 6, 6)
            if self.sign:
                self._draw_sign(painter)

    def _clockwise(self, needle: Needle) -> float:
        return needle.angle_deg if self._scene.is_compass else -needle.angle_deg

    def _draw_sign(self, painter: QPainter) -> None:
        """Away from the strongest needle, which tells where a beacon was last heard."""
        middle = QPointF()
        if self._scene.needles:
            points_up = _point(self._clockwise(self._scene.needles[0]), 1).y() < 0
            middle.setY(50 if points_up else -50)
        painter.setPen(QPen(QColor(theme.ALERT), 1.5))
        painter.drawRoundedRect(QRectF(-165, -22, 330, 44).translated(middle), 8, 8)
        _write(painter, middle, self.sign, theme.ALERT, 17, True)

    def _draw_rose(self, painter: QPainter) -> None:
        painter.setPen(QPen(QColor(theme.GRID), 1))
        painter.setBrush(QColor(theme.FACE))
        for share in (1, 2 / 3, 1 / 3):
            painter.drawEllipse(QPointF(), _RADIUS * share, _RADIUS * share)
        for degrees in range(0, 360, 30):
            painter.drawLine(QPointF(), _point(degrees, _RADIUS))
        painter.setPen(QPen(QColor(theme.FAINT), 1.2))
        for degrees in range(0, 360, 5):
            length = 11 if degrees % 30 == 0 else 7 if degrees % 10 == 0 else 4
            painter.drawLine(_point(degrees, _RADIUS - length), _point(degrees, _RADIUS))
        for degrees in range(0, 360, 30):
            is_main = degrees % 90 == 0
            if self._scene.is_compass:
                label = "NESW"[degrees // 90] if is_main else f"{degrees}°"
            else:
                label = f"{-degrees if degrees < 180 else 360 - degrees}°"
            colour = theme.TEXT if is_main else theme.FAINT
            size = 18 if is_main and self._scene.is_compass else 14
            _write(painter, _point(degrees, _RADIUS + 24), label, colour, size, is_main)

        forward = self._scene.heading_deg if self._scene.is_compass else 0
        corners = (-2.2, _RADIUS - 2), (0, _RADIUS + 11), (2.2, _RADIUS - 2)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.TEXT))
        painter.drawPolygon(QPolygonF([_point(forward + turn, at) for turn, at in corners]))

    def _draw_needle(self, painter: QPainter, needle: Needle) -> None:
        clockwise = self._clockwise(needle)
        half_width = min(180, 2 * abs(needle.std_deg))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.source_colour(needle.slot, 0.3))
        face = QRectF(-_RADIUS, -_RADIUS, 2 * _RADIUS, 2 * _RADIUS)
        # Qt counts sixteenths of a degree, anticlockwise from the right.
        start = (90 - clockwise - half_width) % 360
        painter.drawPie(face, round(16 * start), round(32 * half_width))

        strength = min(1, max(0, needle.snr_db / _FULL_LENGTH_DB))
        tip = _point(clockwise, (_RADIUS - 26) * (0.6 + 0.4 * strength))
        colour = theme.source_colour(needle.slot)
        style = Qt.PenStyle.DotLine if needle.coasting else Qt.PenStyle.SolidLine
        painter.setPen(QPen(colour, 3, style, Qt.PenCapStyle.RoundCap))
        painter.drawLine(QPointF(), tip)
        painter.setPen(QPen(QColor(theme.FACE), 1.5))
        painter.setBrush(colour)
        painter.drawEllipse(tip, 11, 11)
        _write(painter, tip, needle.name[-2:], theme.BACKGROUND, 13, True)
