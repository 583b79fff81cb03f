"""The feedback channel, which delays, reorders, loses and repeats messages."""

import math
import random
from collections import defaultdict

from sdrshare._messages import Ack, Sinr
from sdrshare.sim._scenario import Delivery

Feedback = Ack | Sinr
# Messages by the slot before which they arrive.
Mailbox = defaultdict[int, list[Feedback]]


class FeedbackChannel:
    def __init__(self, delivery: Delivery, mailbox: Mailbox, generator: random.Random) -> None:
        self._delivery = delivery
        self._mailbox = mailbox
        self._draw = generator.random
        self._stop_slot = math.inf if delivery.stop_slot is None else delivery.stop_slot
        self._resume_slot = math.inf if delivery.resume_slot is None else delivery.resume_slot

    def post(self, message: Feedback, slot: int) -> None:
        delivery = self._delivery
        if not delivery.enabled or self._stop_slot <= slot < self._resume_slot:
            return
        if not (delivery.loss or delivery.jitter_slots or delivery.repeat):
            self._mailbox[slot + delivery.delay_slots].append(message)
        elif self._draw() >= delivery.loss:
            due_slot = slot + delivery.delay_slots + self._jitter()
            self._mailbox[due_slot].append(message)
            if self._draw() < delivery.repeat:
                self._mailbox[due_slot + 1 + self._jitter()].append(message)

    def _jitter(self) -> int:
        return int(self._draw() * (self._delivery.jitter_slots + 1))
