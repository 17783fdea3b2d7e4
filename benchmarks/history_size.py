"""The size of the history after ten years without a break, with every list filled to its limit.

python -m benchmarks.history_size
"""

import os
import random
import sys
import tempfile
import time

from ebb.history import file
from ebb.history.dates import Moment
from ebb.history.readings import FINEST_S, Reading
from ebb.history.writer import LONGEST_DETAIL, Session

DAY_S, DAYS, MOST_MB = 86400, 3653, 50
_CYCLE_S = 2400


def main() -> None:
    began_s, chance, detail = time.time(), random.Random(1).random, "x" * LONGEST_DETAIL
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "history")
        session = Session(file.open_to_write(path), Moment(0, began_s))
        for day in range(DAYS):
            # Old rows are merged anyway, so the early years are played in long steps.
            step_s = FINEST_S if day >= DAYS - 3 else 300 if day >= DAYS - 40 else _CYCLE_S // 2
            for time_s in range(day * DAY_S + step_s, (day + 1) * DAY_S + 1, step_s):
                session.reach(Moment(time_s, began_s))
                reading = Reading(step_s, *[1 + chance() for _ in Reading._fields[1:]])
                is_end = time_s % _CYCLE_S == 0
                reading = reading._replace(in_wh=chance() / 9, soc=0.5 + chance() / 99)
                session.reading(reading, "empty" if is_end else "ok", "p" * 24)
                if is_end:
                    session.alarm("critical", "a_long_reason", (chance(),) * 3, detail)
                    session.event("prediction_skipped", detail)
                    for kind in ("supply", "sensor"):
                        session.outage(kind, True)
                        session.outage(kind, False)
            if day % 7 == 0 or day >= DAYS - 40:
                session.save()
        for table in ("readings", "cycles", "alarms", "events", "outages"):
            print(table, session.db.execute(f"SELECT count(*) FROM {table}").fetchone()[0])
        size_mb = (os.path.getsize(path) + os.path.getsize(path + "-wal")) / 1e6
        session.db.close()
    print(f"{size_mb:.1f} MB, with its log")
    if size_mb > MOST_MB:
        sys.exit("over the limit")


if __name__ == "__main__":
    main()
