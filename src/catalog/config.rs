//! What `lpbound_configure`, `lpbound_configure_refresh` and `lpbound_link` were told, kept by name.

use std::ops::RangeInclusive;
use std::time::Duration;

use pgrx::pg_sys::{INT8OID, JSONBOID, NAMEOID, Oid, TIMESTAMPTZOID};
use serde::{Deserialize, Serialize};

use super::store::{Store, missing_tables};
use crate::pg::cell::Cell;
use crate::pg::heap::{Heap, Key};
use crate::pg::lookup::Class;
use crate::pg::session;
use crate::settings;

// The columns of `lpbound_settings`.
const SCHEMA_NAME: i16 = 1;
const TABLE_NAME: i16 = 2;
const CHANGED_AT: i16 = 4;
const SETTINGS: i16 = 5;
const TYPES: [Oid; 5] = [NAMEOID, NAMEOID, INT8OID, TIMESTAMPTZOID, JSONBOID];

pub const MCVS: RangeInclusive<usize> = 0..=20_000;
pub const BUCKETS: RangeInclusive<usize> = 1..=2048;
pub const SIZE_BUDGET: RangeInclusive<usize> = 1024..=1 << 30;

/// A table's settings. A column that no longer exists is passed over.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Config {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mcvs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub buckets: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_budget: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub join_columns: Option<Vec<Vec<String>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter_columns: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub combinations: Vec<Vec<String>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<StatedLink>,
    /// It is a table of Citus's that has been analyzed, or a shard of one. Such a shard is due
    /// even if it has no statistics.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub distributed: bool,
    #[serde(flatten)]
    pub schedule: Schedule,
}

/// When a table is refreshed. Each overrides the setting of its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schedule {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auto_refresh: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_threshold: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_scale_factor: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_cost_delay: Option<u32>,
}

impl Schedule {
    /// What it sets, and for the rest what `other` does.
    pub fn or(self, other: Schedule) -> Schedule {
        Schedule {
            auto_refresh: self.auto_refresh.or(other.auto_refresh),
            refresh_threshold: self.refresh_threshold.or(other.refresh_threshold),
            refresh_scale_factor: self.refresh_scale_factor.or(other.refresh_scale_factor),
            refresh_cost_delay: self.refresh_cost_delay.or(other.refresh_cost_delay),
        }
    }

    /// So many rows are due for a refresh when more than this many have changed.
    pub fn threshold(&self, rows: f64) -> f64 {
        let least = (self.refresh_threshold).unwrap_or_else(settings::refresh_threshold);
        let share = (self.refresh_scale_factor).unwrap_or_else(settings::refresh_scale_factor);
        f64::from(least) + share * rows
    }

    pub fn cost_delay(&self) -> Duration {
        let delay = (self.refresh_cost_delay).unwrap_or_else(settings::refresh_cost_delay);
        Duration::from_millis(delay.into())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StatedLink {
    pub columns: Vec<String>,
    pub parent: TableName,
    pub parent_columns: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TableName {
    pub schema: String,
    pub table: String,
}

impl TableName {
    pub fn of(class: &Class) -> TableName {
        TableName {
            schema: class.schema(),
            table: class.name(),
        }
    }

    pub fn class(&self) -> Option<Class> {
        Class::named(&self.schema, &self.table)
    }

    fn key(&self) -> [(i16, Key<'_>); 2] {
        [
            (SCHEMA_NAME, Key::Name(&self.schema)),
            (TABLE_NAME, Key::Name(&self.table)),
        ]
    }
}

impl Config {
    /// Calls `each` with every column's name, and with its table: `own`, or a link's parent.
    pub fn visit_columns(
        &mut self,
        own: &TableName,
        mut each: impl FnMut(&TableName, &mut String),
    ) {
        let lists = self
            .join_columns
            .iter_mut()
            .flatten()
            .chain(&mut self.filter_columns);
        lists
            .chain(&mut self.combinations)
            .flatten()
            .for_each(|column| each(own, column));
        for link in &mut self.links {
            link.columns.iter_mut().for_each(|column| each(own, column));
            link.parent_columns
                .iter_mut()
                .for_each(|column| each(&link.parent, column));
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain data serializes")
    }

    pub fn from_json(json: &str) -> Option<Config> {
        serde_json::from_str(json)
            .ok()
            .filter(Config::is_within_limits)
    }

    /// A restore inserts what it likes, as the table's owner.
    fn is_within_limits(&self) -> bool {
        let limits = [
            (self.mcvs, MCVS),
            (self.buckets, BUCKETS),
            (self.size_budget, SIZE_BUDGET),
        ];
        let delay = self.schedule.refresh_cost_delay.unwrap_or(0);
        (limits.iter()).all(|(value, range)| value.is_none_or(|it| range.contains(&it)))
            && delay <= settings::MOST_COST_DELAY as u32
            && (0.0..=settings::MOST_SCALE_FACTOR)
                .contains(&self.schedule.refresh_scale_factor.unwrap_or(0.0))
    }

    /// Fills what it leaves open from a table above it.
    fn inherit(&mut self, above: Config) {
        self.mcvs = self.mcvs.or(above.mcvs);
        self.buckets = self.buckets.or(above.buckets);
        self.size_budget = self.size_budget.or(above.size_budget);
        self.join_columns = self.join_columns.take().or(above.join_columns);
        self.filter_columns = self.filter_columns.take().or(above.filter_columns);
        self.combinations.extend(above.combinations);
        self.links.extend(above.links);
        self.distributed |= above.distributed;
        self.schedule = self.schedule.or(above.schedule);
    }
}

impl Store {
    /// A table's own settings. A subscriber may have its publisher's too; the latest count.
    pub fn config(&self, name: &TableName) -> Config {
        let mut rows: Vec<(Option<i64>, Option<String>)> = Vec::new();
        if let Some(settings) = Heap::open(self.settings, &TYPES, false) {
            settings.scan_by(&name.key(), |row| {
                rows.push((row.get(CHANGED_AT), row.output(SETTINGS)))
            });
        }
        let latest = rows.into_iter().max().and_then(|(_, json)| json);
        latest
            .and_then(|json| Config::from_json(&json))
            .unwrap_or_default()
    }

    /// A table's settings, with those of the partitioned tables above it.
    pub fn effective_config(&self, class: &Class) -> Config {
        let mut config = self.config(&TableName::of(class));
        for above in class.ancestors().into_iter().filter_map(Class::of) {
            config.inherit(self.config(&TableName::of(&above)));
        }
        config
    }

    pub fn configured_tables(&self) -> Vec<TableName> {
        let mut names = Vec::new();
        if let Some(settings) = Heap::open(self.settings, &TYPES, false) {
            settings.scan_by(&[], |row| {
                let name = row.output(SCHEMA_NAME).zip(row.output(TABLE_NAME));
                names.extend(name.map(|(schema, table)| TableName { schema, table }));
            });
        }
        names.sort();
        names.dedup();
        names
    }

    pub fn set_config(&self, name: &TableName, config: &Config) {
        let settings = Heap::open(self.settings, &TYPES, true).unwrap_or_else(|| missing_tables());
        settings.scan_by(&name.key(), |row| row.delete());
        if *config != Config::default() {
            settings.insert(&[
                Cell::Name(&name.schema),
                Cell::Name(&name.table),
                session::random().into(),
                Cell::Timestamp(session::now()),
                Cell::Jsonb(config.to_json()),
            ]);
        }
    }
}
