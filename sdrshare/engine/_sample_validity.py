"""Whether the samples are good enough to act on."""

from sdrshare._checkpointed import Checkpointed
from sdrshare.access import TxHistory

_NO_SAMPLES_SLOTS = 25
_BLANK_BURSTS_TO_BELIEVE = 3


class SampleValidity(Checkpointed):
    """An invalid slot forbids a burst, with one exception.

    A half-duplex radio has no samples while it sends. Once it has gone blank for several bursts, come back
    after each, and never given a sample during one, a blank under our own burst is not a fault.
    """

    _invalid_run: int = 0
    _hears_while_sending: bool = False
    _blank_bursts: int = 0
    _was_blank: bool = False

    def __init__(self, tx_history: TxHistory) -> None:
        self._tx_history = tx_history

    @property
    def no_samples(self) -> bool:
        return self._invalid_run >= _NO_SAMPLES_SLOTS

    def is_usable(self, slot: int, valid: bool, blanked: bool) -> bool:
        """Whether this slot shows the receiver to be working. ``blanked``: under our burst or guard."""
        if valid:
            if blanked and not self._hears_while_sending:
                self._hears_while_sending = self._tx_history.is_sending(slot)
            self._blank_bursts += self._was_blank
            self._invalid_run, self._was_blank = 0, False
            return True
        self._was_blank = blanked
        half_duplex = not self._hears_while_sending and self._blank_bursts >= _BLANK_BURSTS_TO_BELIEVE
        if blanked and half_duplex and self._invalid_run == 0:
            return True
        self._invalid_run += 1
        return False
