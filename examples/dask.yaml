# Dask's monitors wake many times a second, and take processor time from the solves that are being timed.
# A solve runs in a process of its own, which they do not see, so its time and memory limits do not depend on them.
distributed:
  admin:
    tick:
      interval: 1s
    system-monitor:
      interval: 10s
      gil:
        enabled: false
  worker:
    profile:
      enabled: false
    memory:
      monitor-interval: 10s
