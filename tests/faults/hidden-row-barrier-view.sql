-- A role that may read only a security_barrier view asks for bounds on a row that the view hides.
-- Expected: the bound is the same whether the salary that it guesses is right or wrong, or the call is refused.
CREATE EXTENSION lpbound;
CREATE TABLE staff AS SELECT g AS id, 'd' || g % 5 AS dept, 30000 + g * 7919 % 50000 AS salary FROM generate_series(1, 500) g;
CREATE VIEW my_staff WITH (security_barrier) AS SELECT id, salary FROM staff WHERE lower(dept) = 'd0';
ANALYZE staff;
SELECT count(*) FROM lpbound_analyze('staff');
CREATE ROLE clerk;
GRANT SELECT ON my_staff TO clerk;
SET ROLE clerk;
-- Row 7 has the salary 35433.
DO $$
DECLARE right_guess float8; wrong_guess float8;
BEGIN
    ASSERT NOT EXISTS (SELECT FROM my_staff WHERE id = 7), 'the view should hide row 7';
    right_guess := lpbound_estimate('SELECT FROM my_staff WHERE id = 7 AND salary >= 35433');
    wrong_guess := lpbound_estimate('SELECT FROM my_staff WHERE id = 7 AND salary >= 35434');
    ASSERT right_guess = wrong_guess, format(
        'expected equal bounds for a right and a wrong guess at a hidden row, saw %s and %s', right_guess, wrong_guess);
EXCEPTION WHEN insufficient_privilege THEN NULL;
END $$;
