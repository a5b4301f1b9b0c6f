"""The time of a run, as people write it."""


def hour_text(hours: float) -> str:
    return "{}:{:02}".format(*divmod(round(60 * hours), 60))
