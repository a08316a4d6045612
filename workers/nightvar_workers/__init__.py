"""The Celery services. `nightvar worker`, `reducer` and `flower` start them. Not a Python API."""
