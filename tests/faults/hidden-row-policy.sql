-- A role asks for bounds on a row that a policy with a subquery hides from it.
-- Expected: the bound is the same whether the salary that it guesses is right or wrong, or the call is refused.
CREATE EXTENSION lpbound;
CREATE TABLE staff (id int PRIMARY KEY, dept text, salary int);
INSERT INTO staff SELECT g, 'd' || g % 5, 30000 + g * 7919 % 50000 FROM generate_series(1, 500) g;
CREATE TABLE my_depts AS SELECT 'd0' AS dept;
ALTER TABLE staff ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON staff USING (dept IN (TABLE my_depts));
ANALYZE staff, my_depts;
SELECT count(*) FROM lpbound_analyze();
CREATE ROLE clerk;
GRANT SELECT ON staff, my_depts TO clerk;
SET ROLE clerk;
-- Row 7 has the salary 35433.
DO $$
DECLARE right_guess float8; wrong_guess float8;
BEGIN
    ASSERT NOT EXISTS (SELECT FROM staff WHERE id = 7), 'the policy should hide row 7';
    right_guess := lpbound_estimate('SELECT FROM staff WHERE id = 7 AND salary >= 35433');
    wrong_guess := lpbound_estimate('SELECT FROM staff WHERE id = 7 AND salary >= 35434');
    ASSERT right_guess = wrong_guess, format(
        'expected equal bounds for a right and a wrong guess at a hidden row, saw %s and %s', right_guess, wrong_guess);
EXCEPTION WHEN insufficient_privilege THEN NULL;
END $$;
