"""Celery's schedule as a part of its own: python -m panel.serve.schedule. Of several, one runs and the others wait."""

from ems_bridge import lifeline
from panel.data_dir import DataDir

if __name__ == "__main__":
    lifeline.hold()
    with DataDir().lock("schedule"):
        import django

        django.setup()
        from panel.serve.workers import schedule

        schedule().run()
