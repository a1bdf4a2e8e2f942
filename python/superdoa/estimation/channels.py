"""What to do about the bad channels that the engine finds."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

# In the order of C++'s ChannelFault::Kind.
_SYMPTOMS = (
    "holds NaN or infinity.",
    "holds only zeros.",
    "hears next to nothing; is its antenna unplugged?",
    "is far louder than the others; is it noisy, or is its gain wrong?",
    "is far noisier than the others.",
)
_NON_FINITE, _ZEROS = 0, 1
# A level can be odd by chance in fewer snapshots in a row, which is worth a flag but no warning.
_CONVINCING_SNAPSHOTS = 4


class Fault(NamedTuple):
    block: int
    channel: int
    kind: int
    harmful: bool  # the estimate is better without the channel


def channel_faults(found: Iterable[tuple[int, int, int, bool]], channels: int) -> list[Fault]:
    """Drops the blocks in which every channel is at fault: that is a gap, not a bad channel."""
    by_block = defaultdict(list)
    for fault in map(Fault._make, found):
        by_block[fault.block].append(fault)
    return [
        fault
        for faults in by_block.values()
        if len({fault.channel for fault in faults}) < channels
        for fault in faults
    ]


def blocks_by_harm(faults: Iterable[Fault]) -> dict[frozenset[int], list[int]]:
    """For each set of channels to leave out, the blocks to leave it out of."""
    harmful, blocks = defaultdict(set), defaultdict(list)
    for fault in faults:
        if fault.harmful:
            harmful[fault.block].add(fault.channel)
    for block, channels in harmful.items():
        blocks[frozenset(channels)].append(block)
    return blocks


class ChannelWatch:
    """Warns of each bad channel once."""

    def __init__(self) -> None:
        self._warned: set[int] = set()

    def warn_of(self, faults: list[Fault], snapshots: int) -> None:
        seen = {(fault.block, fault.channel) for fault in faults}
        run = range(-(-_CONVINCING_SNAPSHOTS // snapshots))
        for block, channel, kind, _ in faults:
            if channel not in self._warned and (
                kind in (_NON_FINITE, _ZEROS) or all((block + i, channel) in seen for i in run)
            ):
                self._warned.add(channel)
                warnings.warn(
                    f"channel {channel} (counting from 0) {_SYMPTOMS[kind]} It is left out "
                    "wherever that helps, and those estimates carry the flag bad_channel",
                    stacklevel=4,
                )
