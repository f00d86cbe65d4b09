import signal

from edge.ending import ending_in_order


def test_nohup_is_respected_and_the_handlers_are_put_back(mocker):
    stop, earlier = mocker.Mock(), signal.signal(signal.SIGHUP, signal.SIG_IGN)
    usual = signal.getsignal(signal.SIGTERM)
    try:
        with ending_in_order(stop):
            signal.raise_signal(signal.SIGHUP)
            assert not stop.called
            signal.raise_signal(signal.SIGTERM)
        assert (stop.call_count, signal.getsignal(signal.SIGTERM)) == (1, usual)
    finally:
        signal.signal(signal.SIGHUP, earlier)
