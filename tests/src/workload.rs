//! Files of queries.

use std::fs;
use std::path::Path;

pub struct Query {
    pub id: String,
    pub sql: String,
    /// The rows of [`Query::rows_sql`], where the file gives them.
    pub true_rows: Option<f64>,
    /// The estimates that the authors of LpBound published for it and for SafeBound.
    pub published: Option<[f64; 2]>,
}

impl Query {
    /// Reads a folder of `.sql` files, a `.tsv` file with the columns `id`, `true_rows` and
    /// `sql`, or statements that end in `;`, each of which may begin with `<true rows>||`.
    pub fn read_all(path: &Path) -> Result<Vec<Query>, String> {
        let failed = |error| format!("cannot read {}: {error}", path.display());
        let mut queries = Vec::new();
        if path.is_dir() {
            for entry in fs::read_dir(path).map_err(failed)?.flatten() {
                if let Some(stem) = entry.file_name().to_string_lossy().strip_suffix(".sql") {
                    let text = fs::read_to_string(entry.path()).map_err(failed)?;
                    queries.push(Query::new(stem.to_owned(), &text));
                }
            }
            queries.sort_by(|a, b| a.id.cmp(&b.id));
        } else if path.extension().is_some_and(|extension| extension == "tsv") {
            queries =
                Query::from_table(&fs::read_to_string(path).map_err(failed)?).ok_or_else(|| {
                    format!("{} needs the columns id, true_rows and sql", path.display())
                })?;
        } else {
            let text = fs::read_to_string(path).map_err(failed)?;
            let numbered = statements(&text).into_iter().zip(1..);
            queries.extend(numbered.map(|(text, n): (_, u32)| Query::new(n.to_string(), text)));
        }
        if queries.is_empty() {
            return Err(format!("{} holds no query", path.display()));
        }
        Ok(queries)
    }

    pub fn new(id: String, text: &str) -> Query {
        let text = text.trim().trim_end_matches(';');
        let counted = text.split_once("||");
        let counted = counted.and_then(|(rows, sql)| Some((rows.parse().ok()?, sql)));
        Query {
            id,
            sql: counted.map_or(text, |(_, sql)| sql).to_owned(),
            true_rows: counted.map(|(rows, _)| rows),
            published: None,
        }
    }

    fn from_table(text: &str) -> Option<Vec<Query>> {
        let mut lines = text.lines().filter(|line| !line.is_empty());
        let header: Vec<&str> = lines.next()?.split('\t').collect();
        let read = |line: &str| {
            let field = |name| {
                line.split('\t')
                    .nth(header.iter().position(|h| *h == name)?)
            };
            let number = |name| field(name)?.parse::<f64>().ok();
            let published = number("lpbound_published").zip(number("safebound_published"));
            Some(Query {
                true_rows: Some(number("true_rows")?),
                published: published.map(<[f64; 2]>::from),
                ..Query::new(field("id")?.to_owned(), field("sql")?)
            })
        };
        lines.map(read).collect()
    }

    /// The query whose rows are of interest: that of a `SELECT COUNT(*)` returns what it counts.
    pub fn rows_sql(&self) -> String {
        const COUNT: &str = "SELECT COUNT(*) FROM";
        match self.sql.split_at_checked(COUNT.len()) {
            Some((head, rest)) if head.eq_ignore_ascii_case(COUNT) => {
                format!("SELECT 1 FROM{rest}")
            }
            _ => self.sql.clone(),
        }
    }
}

/// Splits at the semicolons outside quotes and comments, and drops leading comments.
fn statements(text: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let (mut start, mut at) = (None, 0);
    while let Some(next) = text[at..].chars().next() {
        let rest = &text[at..];
        let through = |open: usize, close: &str| {
            let inside = rest[open..].find(close);
            inside.map_or(rest.len(), |length| open + length + close.len())
        };
        let (length, significant) = match next {
            '-' if rest.starts_with("--") => (through(2, "\n"), false),
            '/' if rest.starts_with("/*") => (through(2, "*/"), false),
            '$' if rest.starts_with("$$") => (through(2, "$$"), true),
            '\'' | '"' => (through(1, &rest[..1]), true),
            ';' => {
                found.extend(start.take().map(|start| &text[start..at]));
                (1, false)
            }
            _ => (next.len_utf8(), !next.is_whitespace()),
        };
        if significant {
            start.get_or_insert(at);
        }
        at += length;
    }
    found.extend(start.map(|start| &text[start..]));
    found
}
