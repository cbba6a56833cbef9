//! The README and the pages under `docs/`: their SQL runs, and their links lead somewhere.
//!
//! docs/contributing.md describes the comments that steer this.

use std::fs;
use std::path::{Path, PathBuf};

use lpbound_tests::{Server, demo, root};

fn pages() -> Vec<PathBuf> {
    let listed = |directory: PathBuf| fs::read_dir(directory).into_iter().flatten().flatten();
    let files = listed(root().into()).chain(listed(root().join("docs")));
    let mut pages: Vec<_> = files.map(|entry| entry.path()).collect();
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.sort();
    pages
}

/// A page, split by what its lines are.
#[derive(Default)]
struct Page {
    prose: Vec<String>,
    /// For psql. Each statement is on the line that it has in the page.
    script: String,
    has_sql: bool,
    needs_demo: bool,
}

impl Page {
    fn parse(text: &str) -> Page {
        let mut page = Page::default();
        let (mut lines, mut directive) = (text.lines().map(str::trim), "");
        while let Some(line) = lines.next() {
            if let Some(language) = line.strip_prefix("```") {
                let block: Vec<_> = lines.by_ref().take_while(|line| *line != "```").collect();
                if language != "sql" || directive.starts_with("<!-- not run:") {
                    page.script += &"\n".repeat(block.len() + 2);
                } else {
                    page.add_sql(&block.join("\n"), directive == "<!-- fails -->");
                }
            } else if let Some(first) = line.strip_prefix("<!-- sql") {
                let mut sql = first.to_owned();
                while !sql.ends_with("-->") {
                    sql = sql + "\n" + lines.next().expect("the comment ends");
                }
                page.script += &format!("{};\n", sql.trim_end_matches("-->"));
            } else {
                page.needs_demo |= line == "<!-- setup: demo -->";
                page.prose.push(line.to_owned());
                page.script += "\n";
            }
            if !line.is_empty() {
                directive = line;
            }
        }
        page
    }

    fn add_sql(&mut self, sql: &str, fails: bool) {
        self.has_sql = true;
        self.script += &if fails {
            // psql reads ON_ERROR_STOP once a line, so the check opens the next one.
            let check = "SELECT CASE :'LAST_ERROR_SQLSTATE' WHEN '00000' \
                         THEN 'this should have failed' ELSE '0' END::int;";
            format!(
                "\\set ON_ERROR_STOP off \\set LAST_ERROR_SQLSTATE 00000\n{sql}\n\
                 \\set ON_ERROR_STOP on\n{check}"
            )
        } else {
            format!("\n{sql}\n;\n")
        };
    }

    fn read(path: &Path) -> Page {
        Page::parse(&fs::read_to_string(path).unwrap())
    }

    /// The server is the page's own, because examples create roles and change settings.
    fn run(&self) -> Result<(), String> {
        let server = Server::start(&[]);
        server.connect("postgres").run("CREATE DATABASE shop");
        let mut db = server.connect("shop");
        if self.needs_demo {
            demo::load(&db);
        }
        if !self.script.contains("CREATE EXTENSION lpbound") {
            db.run("CREATE EXTENSION lpbound; SELECT lpbound_analyze()");
        }
        fs::write(server.directory().join("page"), &self.script).unwrap();
        let mut psql = db.psql();
        psql.current_dir(server.directory());
        let result = psql.args(["--file", "page"]).output().unwrap();
        let errors = String::from_utf8_lossy(&result.stderr).into_owned();
        result.status.success().then_some(()).ok_or(errors)
    }

    /// The targets of links, but for those to other sites.
    fn links(&self) -> impl Iterator<Item = &str> {
        let opened = self.prose.iter().flat_map(|line| line.split("](").skip(1));
        let targets = opened.filter_map(|rest| Some(rest.split_once(')')?.0));
        targets.filter(|target| !target.contains("://"))
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        let headings = self.prose.iter().filter(|line| line.starts_with('#'));
        let mut anchors = headings.map(|heading| {
            let words = heading.trim_start_matches('#').trim().to_lowercase();
            let dropped = |c: char| !c.is_alphanumeric() && !"-_".contains(c);
            words.replace(' ', "-").replace(dropped, "")
        });
        anchors.any(|found| found == anchor)
    }
}

#[test]
fn the_sql_examples_run() {
    let mut failures = String::new();
    for path in pages() {
        let page = Page::read(&path);
        if let Some(Err(errors)) = page.has_sql.then(|| page.run()) {
            failures += &errors.replace("psql:page", &path.to_string_lossy());
        }
    }
    assert!(failures.is_empty(), "\n{failures}");
}

#[test]
fn a_wrong_example_is_reported_with_its_line() {
    let right = "<!-- sql CREATE TABLE t (a int) -->\n<!-- not run: a sketch -->\n```sql\nSELECT …\n```\n\
                 <!-- fails -->\n\n```sql\nSELECT b FROM t;\n```\n```sql\nSELECT a FROM t\n```\n";
    let errors = Page::parse(&format!("{right}```sql\nSELECT c FROM t;\n```")).run();
    assert!(
        errors
            .unwrap_err()
            .contains("page:15: ERROR:  column \"c\"")
    );
    let errors = Page::parse(&format!("{right}<!-- fails -->\n```sql\nSELECT 1;\n```")).run();
    assert!(errors.unwrap_err().contains("this should have failed"));
}

#[test]
fn the_links_lead_somewhere() {
    let mut broken = Vec::new();
    for path in pages() {
        for link in Page::read(&path).links() {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => path.clone(),
                _ => path.with_file_name(file),
            };
            if !target.exists() || !(anchor.is_empty() || Page::read(&target).has_anchor(anchor)) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
