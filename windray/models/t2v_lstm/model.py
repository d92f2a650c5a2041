"""The choice between t2v_lstm's two forms, which share the cell, the settings and the evidence."""

from windray.config import Config
from windray.features.outages import reads_outages
from windray.models.t2v_lstm.events.model import EventForm
from windray.models.t2v_lstm.rows.model import RowForm
from windray.models.t2v_lstm.settings import T2vLstmSettings


def T2vLstm(settings: T2vLstmSettings, config: Config) -> EventForm | RowForm:
    """The form that the settings name. `auto` is events wherever the config says what a stop is."""
    on_events = settings.form == "events" or (settings.form == "auto" and reads_outages(config))
    return EventForm(settings, config) if on_events else RowForm(settings, config)
