-- The tables keep their sizes, so that the statistics do too.
\set account random(2, 10000)
\set order random(1, 100000)
SELECT nextval('ids') AS id \gset
BEGIN;
INSERT INTO orders (id, account_id, status, placed_on) VALUES (:id, :account, 'open', current_date);
INSERT INTO refunds (id, order_id, amount) VALUES (:id, :id, 1);
COMMIT;
UPDATE orders SET placed_on = placed_on + 1 WHERE id = :order;
DELETE FROM refunds WHERE id = :id - 200;
DELETE FROM orders WHERE id = :id - 200;
