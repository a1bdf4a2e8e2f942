"""From a radio's samples to estimates over time, with no GNU Radio."""
