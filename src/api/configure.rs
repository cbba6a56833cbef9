//! `lpbound_configure`, `lpbound_configure_refresh`, `lpbound_link` and `lpbound_unlink`.

use std::ops::RangeInclusive;

use super::argument::{existing, open, require_table, table_to_maintain};
use crate::catalog::config::{BUCKETS, Config, MCVS, SIZE_BUDGET, Schedule, StatedLink, TableName};
use crate::catalog::store::Store;
use crate::pg::call::{Call, Returned, export};
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Attribute, Class};
use crate::pg::report::{Code, Report};
use crate::pg::types::Type;
use crate::pg::{privilege, session, transaction};
use crate::settings::{MOST_COST_DELAY, MOST_SCALE_FACTOR};
use crate::{analyze, shards};

export!("lpbound_configure", configure);
export!("lpbound_configure_refresh", configure_refresh);
export!("lpbound_configure_shard", configure_shard);
export!("lpbound_link", link);
export!("lpbound_unlink", unlink);

const MOST_LISTS: usize = 64;

fn configure(call: &Call) -> Returned {
    let relid = call.required(0, "relation");
    session::require_writable(c"lpbound_configure()");
    let store = Store::require();
    let class = table_to_maintain(&store, relid, "configure").class;
    let name = TableName::of(&class);
    let mut config = store.config(&name);
    if call.optional(7) == Some(true) {
        config = Config {
            links: config.links,
            schedule: config.schedule,
            distributed: config.distributed,
            ..Config::default()
        };
    }
    let integer = |index| call.optional::<i32>(index).map(i64::from);
    config.mcvs = within(integer(1), "mcvs", MCVS).or(config.mcvs);
    config.buckets = within(integer(2), "buckets", BUCKETS).or(config.buckets);
    config.join_columns = column_lists(call, 3, "join_columns", &class).or(config.join_columns);
    if let Some(names) = call.strings(4, "filter_columns") {
        columns(&class, &names);
        config.filter_columns = Some(names);
    }
    config.combinations =
        column_lists(call, 5, "combinations", &class).unwrap_or(config.combinations);
    config.size_budget = within(call.bytes(6), "size_budget", SIZE_BUDGET).or(config.size_budget);
    store.set_config(&name, &config);
    call.void()
}

fn configure_refresh(call: &Call) -> Returned {
    let relid = call.required(0, "relation");
    session::require_writable(c"lpbound_configure_refresh()");
    let store = Store::require();
    let name = TableName::of(&table_to_maintain(&store, relid, "configure").class);
    let integer = |index, name, most: i32| {
        let value = call.optional::<i32>(index).map(i64::from);
        within(value, name, 0..=most as usize).map(|value| value as u32)
    };
    let given = Schedule {
        auto_refresh: call.optional(1),
        refresh_threshold: integer(2, "refresh_threshold", i32::MAX),
        refresh_scale_factor: call.optional(3),
        refresh_cost_delay: integer(4, "refresh_cost_delay", MOST_COST_DELAY),
    };
    if (given.refresh_scale_factor).is_some_and(|it| !(0.0..=MOST_SCALE_FACTOR).contains(&it)) {
        invalid(format!(
            "refresh_scale_factor must be between 0 and {MOST_SCALE_FACTOR}"
        ));
    }
    let mut config = store.config(&name);
    config.schedule = match call.optional(5) {
        Some(true) => given,
        _ => given.or(config.schedule),
    };
    store.set_config(&name, &config);
    call.void()
}

/// The coordinator calls this in every round, so it takes no lock unless there is a change.
fn configure_shard(call: &Call) -> Returned {
    let (relid, json): (_, String) = (call.required(0, "shard"), call.required(1, "settings"));
    session::require_writable(c"lpbound_configure_shard()");
    let store = Store::require();
    let config =
        Config::from_json(&json).unwrap_or_else(|| invalid("the settings are not valid".into()));
    if store.config(&TableName::of(&existing(relid))) != config {
        let class = table_to_maintain(&store, relid, "configure").class;
        transaction::with_latest_snapshot(|| store.set_config(&TableName::of(&class), &config));
    }
    call.void()
}

fn within(value: Option<i64>, name: &str, range: RangeInclusive<usize>) -> Option<usize> {
    if !usize::try_from(value?).is_ok_and(|value| range.contains(&value)) {
        invalid(format!(
            "{name} must be between {} and {}",
            range.start(),
            range.end()
        ));
    }
    value.map(|value| value as usize)
}

fn invalid(message: String) -> ! {
    Report::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message).raise()
}

/// Each element names one column, or several with commas between them.
fn column_lists(call: &Call, index: usize, name: &str, class: &Class) -> Option<Vec<Vec<String>>> {
    let elements = call.strings(index, name)?;
    if elements.len() > MOST_LISTS {
        invalid(format!(
            "{name} must not have more than {MOST_LISTS} elements"
        ));
    }
    let lists = elements.into_iter().map(|element| {
        let names = match Attribute::named(class.relid, &element) {
            Some(_) => vec![element],
            None => element
                .split(',')
                .map(|name| name.trim().to_owned())
                .collect(),
        };
        columns(class, &names);
        names
    });
    Some(lists.collect())
}

/// Raises an error unless each name is that of another column, whose values can be compared.
fn columns(class: &Class, names: &[String]) -> Vec<(Attribute, Type)> {
    let columns = names.iter().enumerate().map(|(at, name)| {
        let column = format!("column \"{name}\" of relation \"{}\"", class.name());
        let Some(attribute) = Attribute::named(class.relid, name) else {
            Report::new(
                Code::ERRCODE_UNDEFINED_COLUMN,
                format!("{column} does not exist"),
            )
            .raise()
        };
        if names[..at].contains(name) {
            Report::new(
                Code::ERRCODE_DUPLICATE_COLUMN,
                format!("{column} is named twice"),
            )
            .raise();
        }
        let Some(kind) = Type::of(attribute.type_oid, attribute.collation) else {
            Report::new(
                Code::ERRCODE_FEATURE_NOT_SUPPORTED,
                format!("{column} cannot have statistics"),
            )
            .detail(format!(
                "Type {} has no equality that lpbound can use.",
                lookup::type_name(attribute.type_oid)
            ))
            .raise()
        };
        (attribute, kind)
    });
    columns.collect()
}

fn link(call: &Call) -> Returned {
    let (child, names) = (
        call.required(0, "child"),
        call.required_strings(1, "child_columns"),
    );
    let (parent, parent_names) = (
        call.required(2, "parent"),
        call.required_strings(3, "parent_columns"),
    );
    session::require_writable(c"lpbound_link()");
    let store = Store::require();
    let child = table_to_maintain(&store, child, "link").class;
    if names.is_empty() || names.len() != parent_names.len() {
        invalid(
            "child_columns and parent_columns must name equally many columns, and at least one"
                .into(),
        );
    }
    let check_parent = |parent: &Class| {
        require_table(&store, parent, "link to");
        let theirs = columns(parent, &parent_names);
        let numbers: Vec<i16> = theirs
            .iter()
            .map(|(attribute, _)| attribute.number)
            .collect();
        if ![privilege::current_user(), child.owner]
            .iter()
            .all(|&user| privilege::may_read(user, parent.relid, &numbers))
        {
            Report::new(
                Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
                format!("permission denied to link to \"{}\"", parent.name()),
            )
            .detail(format!(
                "Both you and the owner of \"{}\" must be able to read those columns in every row.",
                child.name()
            ))
            .raise();
        }
        (theirs, numbers)
    };
    check_parent(&existing(parent));
    let parent = open(parent, Lock::Read);
    let (theirs, numbers) = check_parent(&parent.class);
    let is_distributed = shards::require_together(&child, &parent.class);
    if let Some(hidden) = Hidden::anywhere_in(&parent.class).filter(|_| !is_distributed) {
        hidden.refuse("link to", &parent.class);
    }
    for ((ours, our_type), (theirs, their_type)) in columns(&child, &names).iter().zip(&theirs) {
        if !their_type.joins(our_type) || ours.is_virtual || theirs.is_virtual {
            let types = [ours, theirs].map(|column| lookup::type_name(column.type_oid));
            Report::new(Code::ERRCODE_DATATYPE_MISMATCH, format!("cannot link column \"{}\" to column \"{}\"", ours.name(), theirs.name()))
                .detail(format!("Their types are {} and {}. A link needs stored columns of one type and collation, or two integers.", types[0], types[1]))
                .raise();
        }
    }
    let is_unique = || match is_distributed {
        true => shards::is_unique(&parent.class, &parent_names),
        false => privilege::as_owner(&child, || analyze::is_unique(&parent, &numbers)),
    };
    if !parent.class.populated || !is_unique() {
        let message = format!(
            "columns ({}) of \"{}\" are not unique",
            parent_names.join(", "),
            parent.class.name()
        );
        Report::new(Code::ERRCODE_INVALID_FOREIGN_KEY, message)
            .detail("A link must lead to at most one row.")
            .raise();
    }
    let link = StatedLink {
        columns: names,
        parent: TableName::of(&parent.class),
        parent_columns: parent_names,
    };
    let name = TableName::of(&child);
    let mut config = store.config(&name);
    if !config.links.contains(&link) {
        config.links.push(link);
        store.set_config(&name, &config);
    }
    call.void()
}

fn unlink(call: &Call) -> Returned {
    let (child, names) = (
        call.required(0, "child"),
        call.required_strings(1, "child_columns"),
    );
    let parent = TableName::of(&existing(call.required(2, "parent")));
    session::require_writable(c"lpbound_unlink()");
    let store = Store::require();
    let name = TableName::of(&table_to_maintain(&store, child, "unlink").class);
    let mut config = store.config(&name);
    let before = config.links.len();
    config
        .links
        .retain(|link| link.columns != names || link.parent != parent);
    if config.links.len() == before {
        let message = format!(
            "no link from \"{}\" ({}) to \"{}\" was stated",
            name.table,
            names.join(", "),
            parent.table
        );
        Report::new(Code::ERRCODE_UNDEFINED_OBJECT, message).raise();
    }
    store.set_config(&name, &config);
    call.void()
}
