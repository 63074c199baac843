"""How an hour is judged to need no cooling. The service rests in such hours, and a replay prices the others."""

REMEMBERED_DAYS = 28
NO_LOAD = 0.01  # of the chillers' capacity
FRIDAY = 4  # the days up to it count as one kind, and Saturday and Sunday as one each
