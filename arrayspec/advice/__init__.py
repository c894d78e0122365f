"""What each limit costs (`prices`), and what to ease where the limits are not met (`conflicts`).

`adviser` gives both their part of the run's budget, and writes what they find into the rows of a result.
"""
