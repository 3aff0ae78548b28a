# shellcheck shell=bash
# Indexes, joins, threaded sorting and growing strings in SQLite.
confirm_malloc sqlite3 --version

sqlite3 -bail :memory: <<'END'
PRAGMA threads = 4;
CREATE TABLE item(id INTEGER PRIMARY KEY, kind INTEGER, name TEXT);
INSERT INTO item
  SELECT value, value * 7919 % 1000, printf('%.*c%d', value % 300, 'x', value * 104729 % 99991)
  FROM generate_series(1, 100000);
CREATE INDEX by_name ON item(name);
DELETE FROM item WHERE id % 3 = 0;
UPDATE item SET name = name || name WHERE id % 5 = 0;
SELECT count(*) FROM item AS a JOIN item AS b ON a.name = b.name;
-- Threads decide the order within a group, so no result may depend on it.
SELECT kind, length(group_concat(name)), max(hex(sha3(name)))
  FROM item GROUP BY kind ORDER BY 3, 1 LIMIT 5;
SELECT hex(sha3(json_group_array(name))) FROM (SELECT name FROM item ORDER BY kind, id);
VACUUM;
PRAGMA integrity_check;
END
