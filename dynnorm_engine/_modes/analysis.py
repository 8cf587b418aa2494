"""What every mode returns for a frame."""

from typing import NamedTuple

from .._model.peak import Freeze
from .._tone.tone_map import ToneMap


class Analysis(NamedTuple):
    tone_map: ToneMap
    # The network's run in each feedback loop. Under `lock`, they are those of the frame that was locked.
    freezes: list[Freeze]
