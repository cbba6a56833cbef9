-- Calls lpbound_estimate and lpbound_explain on an ordinary table, in a database that has TimescaleDB.
-- Expected: a bound of at least 10, or a refusal with SQLSTATE 0A000.
-- needs: timescaledb
SET statement_timeout = '20s';
CREATE EXTENSION lpbound;
CREATE EXTENSION timescaledb;
CREATE TABLE plain AS SELECT generate_series(1, 10) AS id;
SELECT count(*) FROM lpbound_analyze('plain');
\warn expected a bound of at least 10; a lost connection below is the crash
DO $$
DECLARE bound float8;
BEGIN
    bound := lpbound_estimate('SELECT * FROM plain');
    ASSERT bound >= 10, format('expected a bound of at least 10, saw %s', bound);
    PERFORM lpbound_explain('SELECT * FROM plain');
EXCEPTION WHEN feature_not_supported THEN NULL;
END $$;
