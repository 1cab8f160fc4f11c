"""How delivered files are read."""

from creditcycle.settings.base import Section


class SourceKeys(Section):
    pass
