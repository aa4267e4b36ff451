from orpipe.settings.base import Section


class FeedsSettings(Section):
    pass
