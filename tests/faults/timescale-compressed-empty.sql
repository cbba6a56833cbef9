-- Analyzes a hypertable of 20,000 rows whose chunks are compressed.
-- Expected: the analysis finds them all, or refuses or passes over the table.
-- needs: timescaledb
SET statement_timeout = '20s';
CREATE EXTENSION lpbound;
CREATE EXTENSION timescaledb;
CREATE TABLE readings (at timestamptz NOT NULL, device int);
SELECT created FROM create_hypertable('readings', 'at');
INSERT INTO readings SELECT timestamptz '2024-01-01' + g * interval '30 s', 1 + g % 50 FROM generate_series(1, 20000) g;
ALTER TABLE readings SET (timescaledb.compress, timescaledb.compress_segmentby = 'device', timescaledb.compress_orderby = 'at');
SELECT count(compress_chunk(c)) FROM show_chunks('readings') c;
DO $$ BEGIN PERFORM lpbound_analyze('readings'); EXCEPTION WHEN feature_not_supported OR wrong_object_type THEN NULL; END $$;
DO $$
DECLARE seen bigint := (SELECT max(rows) FROM lpbound_status WHERE tablename = 'readings' AND guaranteed);
BEGIN
    ASSERT seen IS NULL OR seen >= 20000, format('expected 20000 rows or no guarantee, saw %s with guaranteed = true', seen);
END $$;
