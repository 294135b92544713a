"""Celery, and what runs how often, in seconds."""

CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 0  # with a limit, a burst of tasks waits seconds on the memory transport
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_BEAT_SCHEDULE = {
    "backup": {"task": "panel.upkeep.tasks.back_up_nightly", "schedule": 1800},
    "flexibility": {"task": "panel.grid.tasks.publish_flexibility", "schedule": 300},
    "openadr": {"task": "panel.grid.tasks.poll_openadr", "schedule": 30},
    "roaming": {"task": "panel.roaming.tasks.tell_hubs", "schedule": 30},
    "alerts": {"task": "panel.alerts.tasks.send_alerts", "schedule": 20},
    "old alerts": {"task": "panel.alerts.tasks.drop_old_alerts", "schedule": 86_400},
    "old timeline": {"task": "panel.timeline.tasks.drop_old_entries", "schedule": 86_400},
    "payers": {"task": "panel.billing.tasks.note_payers", "schedule": 900},
    "sessions": {"task": "panel.charges.tasks.price_sessions", "schedule": 900},
    "prices": {"task": "panel.price_services.tasks.refresh_due_sources", "schedule": 120},
    "calendars": {"task": "panel.routines.tasks.refresh_due_feeds", "schedule": 300},
    "forecasts": {"task": "panel.forecasts.tasks.refresh_all_forecasts", "schedule": 3600},
    "history": {"task": "panel.history.tasks.roll_up_history", "schedule": 600},
    "what if": {"task": "panel.whatif.tasks.answer_questions", "schedule": 30},
    "weather": {"task": "panel.forecasts.tasks.ask_all_services", "schedule": 300},
}
