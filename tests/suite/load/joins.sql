\set account random(2, 10000)
\set other random(1, 100)
\set amount random(1, 100)
SELECT o.id, r.amount FROM accounts a JOIN orders o ON o.account_id = a.id LEFT JOIN refunds r ON r.order_id = o.id
WHERE a.name = 'Account ' || :account AND o.status IN ('returned', 'open');
SELECT a.country, count(*) FROM accounts a JOIN visits v ON v.account_id = a.id
WHERE a.id BETWEEN :other AND :other + 20 AND a.name LIKE '%unt 1%' GROUP BY 1;
SELECT count(*) FROM follows x JOIN follows y ON y.account_id = x.other_id
JOIN follows z ON z.account_id = y.other_id AND z.other_id = x.account_id WHERE x.account_id = :other;
SELECT o.id FROM orders o WHERE o.account_id = :account
AND NOT EXISTS (SELECT FROM refunded r WHERE r.order_id = o.id AND r.amount > :amount) ORDER BY o.placed_on LIMIT 3;
SELECT lpbound_estimate('SELECT * FROM orders o JOIN refunds r ON r.order_id = o.id WHERE o.account_id = ' || :account);
SELECT count(*) FROM lpbound_explain('SELECT * FROM accounts a JOIN visits v ON v.account_id = a.id WHERE a.id < ' || :account);
\sleep 2 ms
