\set table random(1, 6)
SELECT lpbound_analyze((ARRAY['accounts', 'orders', 'refunds', 'visits', 'follows', 'refunded'])[:table]::regclass);
SELECT count(*) FROM lpbound_status;
\sleep 300 ms
ANALYZE refunds;
\sleep 300 ms
