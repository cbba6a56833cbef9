-- Asks for the explanation of a DISTINCT over a window function.
-- Expected: an explanation, since lpbound_estimate gives a bound.
-- needs: 18
CREATE EXTENSION lpbound;
CREATE TABLE t AS SELECT g % 5 AS k, g AS v FROM generate_series(1, 100) g;
SELECT count(*) FROM lpbound_analyze('t');
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
\set q 'SELECT DISTINCT k, sum(v) OVER (PARTITION BY k) FROM t'
SELECT succeeds(f, format('SELECT %s(%L)', f, :'q'))
FROM unnest(ARRAY['lpbound_estimate', 'lpbound_explain', 'lpbound_explain_json']) f;
