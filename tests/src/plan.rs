//! The output of `EXPLAIN (FORMAT JSON)`.

use std::fmt;

use serde_json::Value;

/// A plan node and those below it. Prints as an indented tree.
#[derive(Clone, PartialEq)]
pub struct Plan {
    /// This node's properties. The top node also has the statement's, such as `JIT`.
    pub json: Value,
    pub children: Vec<Plan>,
}

impl Plan {
    pub(crate) fn parse(text: &str) -> Plan {
        let mut parser = serde_json::Deserializer::from_str(text);
        // A join of a hundred tables is deeper than the parser's limit.
        parser.disable_recursion_limit();
        let statements = parser.into_iter().next().and_then(Result::ok);
        let mut statements: Value = statements.expect("EXPLAIN prints JSON");
        let statement = statements[0].as_object_mut().expect("one statement");
        let mut top = Plan::from_node(statement.remove("Plan").expect("a plan"));
        for (key, value) in std::mem::take(statement) {
            top.json[key] = value;
        }
        top
    }

    fn from_node(mut json: Value) -> Plan {
        let children = match json.as_object_mut().and_then(|node| node.remove("Plans")) {
            Some(Value::Array(nodes)) => nodes.into_iter().map(Plan::from_node).collect(),
            _ => Vec::new(),
        };
        Plan { json, children }
    }

    /// The node's type, such as `Hash Join`.
    pub fn kind(&self) -> &str {
        self.json["Node Type"].as_str().expect("a node has a type")
    }

    #[track_caller]
    pub fn number(&self, property: &str) -> f64 {
        match self.json[property].as_f64() {
            Some(number) => number,
            None => panic!("no \"{property}\" in\n{self}"),
        }
    }

    /// The estimated rows of one loop.
    pub fn rows(&self) -> f64 {
        self.number("Plan Rows")
    }

    /// The actual rows of an average loop.
    pub fn actual_rows(&self) -> f64 {
        self.number("Actual Rows")
    }

    pub fn alias(&self) -> Option<&str> {
        self.json["Alias"].as_str()
    }

    pub fn is_join(&self) -> bool {
        matches!(self.kind(), "Nested Loop" | "Hash Join" | "Merge Join")
    }

    /// This node and all below it, parents first.
    pub fn nodes(&self) -> Vec<&Plan> {
        let below = self.children.iter().flat_map(Plan::nodes);
        std::iter::once(self).chain(below).collect()
    }

    /// The joins, the topmost first.
    pub fn joins(&self) -> Vec<&Plan> {
        let mut nodes = self.nodes();
        nodes.retain(|node| node.is_join());
        nodes
    }

    /// The scan of the table that has this alias.
    #[track_caller]
    pub fn scan(&self, alias: &str) -> &Plan {
        match self.nodes().into_iter().find(|n| n.alias() == Some(alias)) {
            Some(node) => node,
            None => panic!("no scan of {alias} in\n{self}"),
        }
    }

    pub fn uses(&self, kind: &str) -> bool {
        self.nodes().iter().any(|node| node.kind() == kind)
    }

    /// What the plan does, without its figures, so that equal shapes do the same work.
    pub fn shape(&self) -> Value {
        let mut shape = self.json.clone();
        let node = shape.as_object_mut().expect("a node is an object");
        node.retain(|key, _| !["Startup Cost", "Total Cost", "Plan Rows"].contains(&key.as_str()));
        shape["Plans"] = self.children.iter().map(Plan::shape).collect();
        shape
    }

    fn print(&self, depth: usize, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:indent$}{}", "", self.kind(), indent = 2 * depth)?;
        for (key, label) in [
            ("Join Type", ""),
            ("Alias", "on "),
            ("Index Name", "using "),
            ("Total Cost", "cost="),
            ("Plan Rows", "rows="),
            ("Actual Rows", "actual="),
            ("Actual Loops", "loops="),
        ] {
            match &self.json[key] {
                Value::Null => {}
                Value::String(text) => write!(out, " {label}{text}")?,
                number => write!(out, " {label}{number}")?,
            }
        }
        writeln!(out)?;
        let mut children = self.children.iter();
        children.try_for_each(|child| child.print(depth + 1, out))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.print(0, out)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "\n{self}")
    }
}
