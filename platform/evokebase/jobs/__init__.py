"""Job rows, progress, retry and cancel: the one way that work reaches Celery.

PostgreSQL is the record of every job. A Celery message only wakes a worker, which then claims the most urgent
row. So a lost message delays work until the next sweep, and a doubled one finds nothing to do.
"""
