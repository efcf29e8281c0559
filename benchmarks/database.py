"""One night in the life of a SQLite database, and its dump: database.py DATABASE DUMP NIGHT.

The first night fills a table with a million orders. Each later one changes one in 500 and adds as many.
"""
import random
import sqlite3
import sys

ORDERS, CHANGES = 1_000_000, 2_000


def main(database: str, dump: str, night: int) -> None:
    vocabulary = random.Random(0)
    words = ["".join(vocabulary.choices("etaoinshrdlucmfw", k=vocabulary.randint(3, 10))) for _ in range(5000)]
    rng = random.Random(night)
    with sqlite3.connect(database) as db:
        db.execute("create table if not exists orders (id integer primary key, customer, cents, state, changed, note)")
        db.execute("create index if not exists by_customer on orders (customer)")
        if night > 1:
            db.executemany("update orders set state = 'sent', changed = ? where id = ?",
                           ((1_800_000_000 + night * 86_400 + i, rng.randint(1, ORDERS)) for i in range(CHANGES)))
        db.executemany("insert into orders values (null, ?, ?, 'open', ?, ?)", (
            (rng.randrange(50_000), rng.randrange(100_000), 1_700_000_000 + i, " ".join(rng.choices(words, k=12)))
            for i in range(ORDERS if night == 1 else CHANGES)))
    with open(dump, "w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in db.iterdump())
    db.close()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
