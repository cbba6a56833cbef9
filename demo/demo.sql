-- One query with stock estimates and with bounds. For psql, in an empty database.
\set ON_ERROR_STOP on
\set QUIET on
\pset pager off
\pset footer off

\echo Loading 10,000 accounts, 100,000 orders and 1,375 refunds.
\ir tables.sql

\echo
\echo 'CREATE EXTENSION lpbound; SELECT lpbound_analyze();'
\echo
SET client_min_messages = warning;
CREATE EXTENSION IF NOT EXISTS lpbound;
SELECT * FROM lpbound_analyze();

SELECT $$SELECT o.id, r.amount
FROM accounts a
JOIN orders o ON o.account_id = a.id
JOIN refunds r ON r.order_id = o.id
WHERE a.name = 'Acme' AND o.status = 'returned'$$ AS query \gset
\echo :query;

\echo
\echo With stock estimates (lpbound.mode = off):
\echo
SET lpbound.mode = off;
EXPLAIN (ANALYZE, TIMING OFF, BUFFERS OFF) :query;

\echo With bounds:
\echo
SET lpbound.mode = on;
EXPLAIN (ANALYZE, TIMING OFF, BUFFERS OFF) :query;

CREATE FUNCTION pg_temp.measure(mode text, query text, OUT "estimated rows" numeric, OUT "true rows" bigint, OUT "time, ms" numeric)
LANGUAGE plpgsql AS $$
DECLARE
    run json;
BEGIN
    PERFORM set_config('lpbound.mode', mode, true);
    EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO run;
    "estimated rows" := run #>> '{0, Plan, Plan Rows}';
    "true rows" := (run #>> '{0, Plan, Actual Rows}')::numeric;
    "time, ms" := round((run #>> '{0, Planning Time}')::numeric + (run #>> '{0, Execution Time}')::numeric, 1);
END
$$;

SELECT planner, measured.*
FROM (VALUES ('stock', 'off'), ('lpbound', 'on')) planners (planner, mode), pg_temp.measure(mode, :'query') measured;
