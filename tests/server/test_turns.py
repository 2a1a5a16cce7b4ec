import threading
import time

from core.server.turns import Turns

FOR_EVER_S = 600


def queue_up(turns, order, name, slack_s):
    def draw():
        with turns.taken(slack_s):
            order.append(name)

    waiting, thread = len(turns._line), threading.Thread(target=draw, daemon=True)
    thread.start()
    while len(turns._line) == waiting:
        time.sleep(0.001)
    return thread


def test_the_pressing_go_first_and_equals_in_the_order_that_they_came():
    turns, order = Turns(FOR_EVER_S), []
    with turns.taken():
        threads = [queue_up(turns, order, *each) for each in (("tabs", 100), ("move", 0), ("next move", 0))]
        assert order == []
    for thread in threads:
        thread.join()
    assert order == ["move", "next move", "tabs"]


def test_what_can_wait_does_not_wait_for_ever():
    turns, order = Turns(FOR_EVER_S), []
    with turns.taken():
        tabs = queue_up(turns, order, "tabs", 0.01)
        time.sleep(0.02)
        move = queue_up(turns, order, "move", 0)
    tabs.join(), move.join()
    assert order == ["tabs", "move"]


def test_a_turn_that_is_never_given_up_holds_nobody_for_long():
    turns, order = Turns(0.01), []
    turns.take()
    other = threading.Thread(target=lambda: order.append(turns.take()), daemon=True)
    other.start()
    other.join(30)
    assert order == [None]


def test_a_thread_that_has_no_turn_cannot_end_anothers():
    turns, order, said = Turns(FOR_EVER_S), [], []
    with turns.taken(2.0):
        waiting = queue_up(turns, order, "move", 0)
        stranger = threading.Thread(target=lambda: said.append(turns.give_up()))
        stranger.start()
        stranger.join()
        assert (said, len(turns._line)) == ([None], 1)
        assert turns.give_up() == 2.0
    waiting.join()
    assert order == ["move"]
