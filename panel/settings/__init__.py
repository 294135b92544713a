"""Django's settings. All that differs between installations comes from the data folder and the environment."""

from panel.settings.api import *  # noqa: F403
from panel.settings.base import *  # noqa: F403
from panel.settings.logs import *  # noqa: F403
from panel.settings.security import *  # noqa: F403
from panel.settings.services import *  # noqa: F403
from panel.settings.tasks import *  # noqa: F403
