//! Queries whose bounds would take exponential time, memory or stack if nothing capped the work.

pub const TABLES: &str = "
    CREATE TABLE t (id int PRIMARY KEY, a int, b int);
    INSERT INTO t SELECT g, g % 50, g % 7 FROM generate_series(1, 5000) g;
    CREATE TABLE u (id int PRIMARY KEY, t_id int REFERENCES t, a int);
    INSERT INTO u SELECT g, 1 + (g * g) % 4999, g % 50 FROM generate_series(1, 20000) g;
";

pub struct Shape {
    pub name: &'static str,
    /// A size that a generated query might have. Ten times as much must work too.
    pub usual: usize,
    pub query: fn(usize) -> String,
}

/// The items from 1 to `size`.
fn each(size: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=size).map(item).collect::<Vec<_>>().join(separator)
}

/// Each CTE is `step`, with `{}` for the one before it. The last is joined to a table.
fn chain(size: usize, step: &str) -> String {
    let cte = |i| {
        format!(
            "c{i} AS MATERIALIZED ({})",
            step.replace("{}", &format!("c{}", i - 1))
        )
    };
    let ctes = each(size, ", ", cte);
    format!("WITH c0 AS (SELECT id, a FROM t), {ctes} SELECT 1 FROM c{size} JOIN t USING (id)")
}

fn star(size: usize, join: &str) -> String {
    let joins = each(size, " ", |i| {
        format!("{join} u u{i} ON u{i}.t_id = t.id AND u{i}.a < {i}")
    });
    format!(
        "SELECT t.*, {} FROM t {joins}",
        each(size, " + ", |i| format!("u{i}.a"))
    )
}

fn exists(size: usize, operator: &str) -> String {
    let condition = |i| {
        format!(
            "{operator} (SELECT FROM u WHERE u.t_id = t.id AND u.a = {})",
            i % 50
        )
    };
    format!("SELECT * FROM t WHERE {}", each(size, " AND ", condition))
}

pub const SHAPES: [Shape; 16] = [
    Shape {
        name: "CTEs that join the one before to itself",
        usual: 28,
        query: |size| chain(size, "SELECT x.id, y.a FROM {} x JOIN {} y USING (id)"),
    },
    Shape {
        name: "CTEs that unite the one before with itself",
        usual: 22,
        query: |size| chain(size, "TABLE {} UNION TABLE {}"),
    },
    Shape {
        name: "CTEs that double the one before",
        usual: 20,
        query: |size| chain(size, "TABLE {} UNION ALL TABLE {}"),
    },
    Shape {
        name: "CTEs that group the one before",
        usual: 100,
        query: |size| chain(size, "SELECT id, a FROM {} GROUP BY id, a"),
    },
    Shape {
        name: "nested subqueries",
        usual: 20,
        query: |size| {
            let (open, close) = ("(SELECT DISTINCT id FROM ", ") s JOIN t USING (id))");
            let nested = format!(
                "{}(TABLE t) s JOIN t USING (id)){}",
                open.repeat(size),
                close[1..].repeat(size - 1)
            );
            format!("SELECT 1 FROM {nested} s JOIN t USING (id)")
        },
    },
    Shape {
        name: "branches of a UNION",
        usual: 100,
        query: |size| {
            let branches = each(size, " UNION ", |i| {
                format!("SELECT id FROM t WHERE a = {i}")
            });
            format!("SELECT 1 FROM ({branches}) s JOIN u ON u.t_id = s.id")
        },
    },
    Shape {
        name: "EXISTS conditions",
        usual: 8,
        query: |size| exists(size, "EXISTS"),
    },
    Shape {
        name: "NOT EXISTS conditions",
        usual: 8,
        query: |size| exists(size, "NOT EXISTS"),
    },
    Shape {
        name: "left joins to one table",
        usual: 10,
        query: |size| star(size, "LEFT JOIN"),
    },
    Shape {
        name: "full joins to one table",
        usual: 10,
        query: |size| star(size, "FULL JOIN"),
    },
    Shape {
        name: "filtered joins to one table",
        usual: 10,
        query: |size| star(size, "JOIN"),
    },
    Shape {
        name: "tables in a cycle",
        usual: 12,
        query: |size| {
            let joins = each(size - 1, " ", |i| {
                format!("JOIN u u{i} ON u{i}.t_id = u{}.a", i - 1)
            });
            format!("SELECT 1 FROM u u0 {joins} WHERE u0.t_id = u{}.a", size - 1)
        },
    },
    Shape {
        name: "grouping sets",
        usual: 100,
        query: |size| {
            let sets = each(size, ", ", |i| format!("(t.a + {}, u.a, t.b)", i % 100));
            format!("SELECT 1 FROM t JOIN u ON u.t_id = t.id GROUP BY GROUPING SETS ({sets})")
        },
    },
    Shape {
        name: "levels of AND and OR",
        usual: 200,
        query: |size| {
            let level = |i| match i % 2 {
                0 => format!("(a = {} OR ", i % 50),
                _ => format!("(b <> {} AND ", i % 50),
            };
            format!(
                "SELECT * FROM t WHERE {} a = 1 {}",
                each(size, "", level),
                ")".repeat(size)
            )
        },
    },
    Shape {
        name: "alternatives on two columns",
        usual: 500,
        query: |size| {
            let alternatives = each(size, " OR ", |i| {
                format!("(t.id > {i} AND t.a = {})", i % 70)
            });
            format!("SELECT 1 FROM t JOIN u ON u.t_id = t.id WHERE {alternatives}")
        },
    },
    Shape {
        name: "conditions that are run on each value",
        usual: 500,
        query: |size| {
            format!(
                "SELECT 1 FROM t WHERE {}",
                each(size, " AND ", |i| format!("a % {i} >= 0"))
            )
        },
    },
];
