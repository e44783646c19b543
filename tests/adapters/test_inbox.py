from streamd.adapters.mqtt.inbox import Inbox, Message


def test_a_backlog_comes_out_in_order_and_a_megabyte_at_a_time():
    inbox, sizes = Inbox(100, 10**8), [400_000] * 7 + [3_000_000, 10, 0]
    for number, size in enumerate(sizes):
        inbox.put(Message("a", bytes(size), 0, True, number, 1, 1))
    servings = [[message.mid for message in inbox.take(0)] for _ in range(5)]
    assert servings == [[0, 1, 2], [3, 4, 5], [6, 7], [8, 9], []]
