-- Loads, indexes, updates and reports on a table of orders in memory.
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer TEXT, amount INTEGER, details TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000)
INSERT INTO orders
SELECT i, printf('customer-%d', i * 7919 % 9973), i * 31 % 1000,
       json_object('item', 'part-' || i % 577, 'note', substr(hex(zeroblob(60)), 1, i % 120))
FROM n;
CREATE INDEX by_customer ON orders(customer, amount);
UPDATE orders SET details = json_set(details, '$.state', upper(customer)) WHERE id % 3 = 0;
DELETE FROM orders WHERE id % 7 = 0;
SELECT count(*), sum(length(items)) FROM (
  SELECT group_concat(json_extract(details, '$.item')) AS items FROM orders GROUP BY customer);
SELECT count(DISTINCT replace(details, '0', '')) FROM orders;
SELECT max(total) FROM (
  SELECT sum(amount) OVER (PARTITION BY customer ORDER BY amount) AS total FROM orders);
SELECT 'finished';
