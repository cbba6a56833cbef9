-- A shop in which one customer has a tenth of the orders, and the others nine each.
CREATE TABLE customers (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE orders (id int PRIMARY KEY, customer_id int NOT NULL, total int NOT NULL);
INSERT INTO customers SELECT g, 'customer ' || g FROM generate_series(0, 10000) g;
INSERT INTO orders SELECT g, CASE WHEN g > 90000 THEN 0 ELSE 1 + g % 10000 END, g % 500 FROM generate_series(1, 100000) g;
ALTER TABLE orders ADD FOREIGN KEY (customer_id) REFERENCES customers;
CREATE INDEX ON orders (customer_id);
