import select

import numpy as np

from sdrshare.daemon._slot_queue import Batch, SlotQueue


def batch(start_slot):
    return Batch(start_slot, np.ones(3), 0.0, 0.0, True, 0, 0)


def test_a_full_queue_counts_what_it_drops_and_later_slots_keep_their_numbers():
    queue = SlotQueue(most_batches=2)
    for start_slot in (0, 3, 6):
        queue.put(batch(start_slot))
    taken = [queue.take().start_slot]
    queue.put(batch(9))
    assert taken + [queue.take().start_slot for _ in range(len(queue))] == [0, 3, 9]
    assert queue.dropped_slots == 3


def test_the_shortcut_never_overtakes_a_queued_batch():
    queue, offered = SlotQueue(), []
    queue.shortcut = lambda each: offered.append(each.start_slot) or each.start_slot != 3
    for start_slot in (0, 3, 6):
        queue.put(batch(start_slot))
    assert offered == [0, 3]
    assert [queue.take().start_slot for _ in range(len(queue))] == [3, 6]


def test_a_batch_wakes_the_consumer():
    queue = SlotQueue()
    queue.put(batch(0))
    assert select.select([queue.wake_fd], [], [], 0)[0]
    queue.clear_wake()
    assert not select.select([queue.wake_fd], [], [], 0)[0]
