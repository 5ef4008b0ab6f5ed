import logging
import threading

from scheduler.cli.operation.background_output import MAX_WAITING, BackgroundOutput


def test_a_blocked_output_drops_the_oldest_messages_says_so_and_holds_back_logging(capsys):
    is_blocked = threading.Event()
    may_continue = threading.Event()
    shown = []
    with BackgroundOutput(on_idle=lambda: None, on_dropped=lambda count: shown.append(f"{count} dropped")) as output:
        output.submit(lambda: is_blocked.set() or may_continue.wait())
        is_blocked.wait()
        for number in range(MAX_WAITING + 4):
            output.submit(lambda number=number: shown.append(number))
        logging.lastResort.handle(logging.makeLogRecord({"msg": "from a library", "levelno": logging.ERROR}))
        assert (shown, capsys.readouterr().err) == ([], "")
        may_continue.set()
    assert shown == ["5 dropped", *range(5, MAX_WAITING + 4)]
    assert (capsys.readouterr().err, output.is_stalled) == ("from a library\n", False)
