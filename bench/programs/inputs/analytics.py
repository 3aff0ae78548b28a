"""DuckDB on 4 threads: joins, windows and aggregates over ROWS rows.

Usage: analytics.py ROWS
"""

import sys

import duckdb

ROWS = int(sys.argv[1])
STATEMENTS = [
    "SET threads = 4",
    f"""CREATE TABLE orders AS
        SELECT i AS id, i * 7919 % {ROWS // 10} AS customer, i * 31 % 1000 AS amount,
               'part-' || (i % 5077) || '-of-kit-' || (i % 13) AS item
        FROM range({ROWS}) AS t(i)""",
    f"""CREATE TABLE customers AS
        SELECT i AS customer, 'customer-' || i AS name FROM range({ROWS // 10}) AS t(i)""",
    """SELECT count(*), sum(total) FROM (
         SELECT name, item, sum(amount) AS total
         FROM orders JOIN customers USING (customer) GROUP BY ALL)""",
    """SELECT max(total), max(place) FROM (
         SELECT sum(amount) OVER (PARTITION BY customer ORDER BY id) AS total,
                rank() OVER (PARTITION BY item ORDER BY amount) AS place FROM orders)""",
    """SELECT count(*), max(b.item) FROM orders AS a JOIN orders AS b ON a.id = b.id + 1
       WHERE a.item < b.item""",
    """SELECT sum(len(items)), sum(middle) FROM (
         SELECT list(item) AS items, median(amount) AS middle FROM orders GROUP BY customer)""",
]

connection = duckdb.connect()
for statement in STATEMENTS:
    print(connection.execute(statement).fetchall())
print("finished", flush=True)
sys.stdin.read()
