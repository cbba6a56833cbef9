-- Filters the output of a LATERAL UNION ALL whose branches return a text column of the outer table.
-- Expected: 400 rows, as with lpbound.mode = off.
CREATE EXTENSION lpbound;
CREATE TABLE words AS SELECT 'abc'::text AS w;
CREATE TABLE numbers AS SELECT 100 + g % 10 AS n FROM generate_series(1, 200) g;
SELECT count(*) FROM lpbound_analyze('numbers');
CREATE FUNCTION expect(query text, wanted text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE seen text;
BEGIN
    BEGIN EXECUTE query INTO seen; EXCEPTION WHEN OTHERS THEN seen := 'ERROR: ' || SQLERRM; END;
    ASSERT seen = wanted, format('expected %s, saw %s: %s', wanted, seen, left(query, 150));
END $$;
\set q 'SELECT count(*) FROM words, LATERAL (SELECT words.w FROM numbers UNION ALL SELECT words.w FROM numbers) s WHERE s.w = ''abc'''
SET lpbound.mode = off;
SELECT expect(:'q', '400');
RESET lpbound.mode;
SELECT expect(:'q', '400');
