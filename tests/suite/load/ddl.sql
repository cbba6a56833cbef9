-- No statement holds a strong lock while it waits for a table that the others lock first,
-- so a deadlock would be the extension's.
ALTER TABLE accounts ADD note int DEFAULT 0;
SELECT lpbound_analyze('accounts');
ALTER TABLE accounts RENAME note TO remark;
ALTER TABLE accounts ALTER remark TYPE text;
\sleep 200 ms
ALTER TABLE accounts DROP remark;
CREATE UNIQUE INDEX follows_pair ON follows (account_id, other_id);
SELECT lpbound_analyze('follows');
\sleep 200 ms
DROP INDEX follows_pair;
TRUNCATE follows;
INSERT INTO follows SELECT 1 + g % 100, 1 + g % 97 FROM generate_series(1, 500) g;
VACUUM FULL refunds;
\sleep 200 ms
ALTER TABLE visits DETACH PARTITION visits_1;
ALTER TABLE visits ATTACH PARTITION visits_1 FOR VALUES IN (1);
REFRESH MATERIALIZED VIEW CONCURRENTLY refunded;
CREATE TABLE scratch AS SELECT g AS account_id FROM generate_series(1, 100) g;
SELECT lpbound_analyze('scratch');
DROP TABLE scratch;
\sleep 1 s
