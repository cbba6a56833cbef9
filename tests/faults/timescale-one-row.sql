-- Plans a join of 20,000 rows in which an analyzed hypertable comes second in FROM.
-- Expected: at least a tenth of those rows for the join and the hypertable, as with lpbound.mode = off.
-- needs: timescaledb
SET statement_timeout = '20s';
CREATE EXTENSION lpbound;
CREATE EXTENSION timescaledb;
CREATE TABLE devices (id int PRIMARY KEY);
INSERT INTO devices SELECT generate_series(1, 50);
CREATE TABLE readings (at timestamptz NOT NULL, device int);
SELECT created FROM create_hypertable('readings', 'at');
INSERT INTO readings SELECT timestamptz '2024-01-01' + g * interval '30 s', 1 + g % 50 FROM generate_series(1, 20000) g;
ANALYZE devices, readings;
SELECT count(*) FROM lpbound_analyze('devices');
DO $$ BEGIN PERFORM lpbound_analyze('readings'); EXCEPTION WHEN feature_not_supported OR wrong_object_type THEN NULL; END $$;
CREATE FUNCTION plan(query text, options text DEFAULT 'COSTS') RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE result json;
BEGIN
    EXECUTE format('EXPLAIN (%s, FORMAT JSON) %s', options, query) INTO result;
    RETURN result -> 0;
END $$;
CREATE FUNCTION check_rows(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE p jsonb := plan(query);
    seen float8 := least((p #> '{Plan,Plan Rows}')::float8,
        jsonb_path_query_first(p, 'strict $.** ? (@."Node Type" == "Append")."Plan Rows"')::float8);
BEGIN
    ASSERT seen >= 2000, format('expected about 20000 rows in the plan, saw %s: %s', seen, query);
END $$;
SET lpbound.mode = off;
SELECT check_rows('SELECT * FROM devices d JOIN readings r ON r.device = d.id');
RESET lpbound.mode;
SELECT check_rows('SELECT * FROM readings r JOIN devices d ON r.device = d.id');
SELECT check_rows('SELECT * FROM devices d JOIN readings r ON r.device = d.id');
