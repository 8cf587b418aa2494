from dynnorm_client._backoff import Backoff
from dynnorm_client._errors import BusyError, transient


def test_an_outage_is_warned_of_once_even_if_the_server_was_busy_as_it_stopped(caplog):
    backoff = Backoff(seconds=60)
    for error in (BusyError("Draining."), transient("Refused."), transient("Refused again.")):
        backoff.next_delay(error, 0)
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == ["Refused. Trying again."]
