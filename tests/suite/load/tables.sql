-- Beside the demo's tables: one with partitions, and a materialized view.
CREATE INDEX ON orders (account_id);
CREATE INDEX ON refunds (order_id);
CREATE SEQUENCE ids START 1000000;

CREATE TABLE visits (account_id int, kind int) PARTITION BY LIST (kind);
CREATE TABLE visits_0 PARTITION OF visits FOR VALUES IN (0);
CREATE TABLE visits_1 PARTITION OF visits FOR VALUES IN (1);
INSERT INTO visits SELECT 1 + g % 1000, g / 1000 % 2 FROM generate_series(1, 4000) g;

CREATE TABLE follows (account_id int, other_id int);
INSERT INTO follows SELECT 1 + g % 100, 1 + g % 97 FROM generate_series(1, 500) g;

CREATE MATERIALIZED VIEW refunded AS SELECT order_id, sum(amount) AS amount FROM refunds GROUP BY 1;
CREATE UNIQUE INDEX ON refunded (order_id);
ANALYZE;
