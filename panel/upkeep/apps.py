from django.apps import AppConfig


class UpkeepConfig(AppConfig):
    name = "panel.upkeep"

    def ready(self) -> None:
        from panel.upkeep import sweeping

        sweeping.follow_sites()
