"""Lets evaluations outlive their driver, and a later driver collect them.

The backend then lives in a process of its own, the keeper, on the driver's machine. So it works
alike for every kind of worker, timeouts still hold, and no node needs the run's folder. A keeper
that loses its driver sees its evaluations out, and leaves their results in a spool in that folder.
"""
