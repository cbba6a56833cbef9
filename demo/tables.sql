-- A shop. One account, Acme, placed a fifth of the orders and returned half of them.
CREATE TABLE accounts (id int PRIMARY KEY, name text NOT NULL UNIQUE, country text NOT NULL);
CREATE TABLE orders (id int NOT NULL, account_id int NOT NULL, status text NOT NULL, placed_on date NOT NULL);
CREATE TABLE refunds (id int PRIMARY KEY, order_id int NOT NULL, amount int NOT NULL);

INSERT INTO accounts
SELECT g, CASE g WHEN 1 THEN 'Acme' ELSE 'Account ' || g END, (ARRAY['DE', 'FR', 'JP', 'US'])[1 + g % 4]
FROM generate_series(1, 10000) g;

INSERT INTO orders
SELECT g,
       CASE WHEN g % 5 = 0 THEN 1 ELSE 2 + g % 9999 END,
       CASE WHEN g % 10 = 0 OR g % 100 = 1 THEN 'returned' WHEN g > 98000 THEN 'open' ELSE 'shipped' END,
       date '2025-01-01' + g / 300
FROM generate_series(1, 100000) g;

INSERT INTO refunds
SELECT row_number() OVER (ORDER BY id), id, 5 + id % 97 FROM orders WHERE status = 'returned' AND id / 100 % 8 = 7;

ALTER TABLE orders ADD PRIMARY KEY (id), ADD FOREIGN KEY (account_id) REFERENCES accounts;
ALTER TABLE refunds ADD FOREIGN KEY (order_id) REFERENCES orders;
VACUUM ANALYZE accounts, orders, refunds;
