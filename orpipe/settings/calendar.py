from orpipe.settings.base import Section


class CalendarSettings(Section):
    pass
